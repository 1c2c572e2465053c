from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

import rl_c4
from rl_c4.web.server import _is_ours
from tests.support.page import request

ASKED = {"game": "connect4", "player": "default"}


def test_it_listens_on_loopback_alone(url):
    port = int(url.rstrip("/").rpartition(":")[2])
    sockets = [one for child in psutil.Process().children() for one in child.net_connections()]
    listening = [one.laddr for one in sockets if one.status == "LISTEN" and one.laddr.port == port]
    assert [address.ip for address in listening] == ["127.0.0.1"]


@pytest.mark.parametrize(
    ("host", "status"),
    [
        *[(host, 200) for host in ("localhost:1", "LOCALHOST", "[::1]:80", "desk.test:8044")],
        *[(host, 403) for host in ("other.test", "localhost.other.test", "127.0.0.1.test", "")],
        ("192.0.2.1", 403),
    ],
)
def test_only_its_own_host_names_are_answered(url, host, status):
    assert [request(url, path, Host=host)[0] for path in ("/", "/api/setup")] == [status] * 2


def test_a_public_server_answers_to_any_address_but_not_to_any_name():
    assert _is_ours("192.0.2.1:8044", [], is_public=True)
    assert not _is_ours("other.test", ["desk.test"], is_public=True)


@pytest.mark.parametrize(
    ("path", "body", "status", "cause"),
    [
        ("analysis", ASKED | {"player": "unlisted.safetensors"}, 400, "unknown player"),
        ("analysis", ASKED | {"player": "default,sims=9"}, 400, "unknown player"),
        ("analysis", ASKED | {"rule": "rule.py"}, 400, "unknown rule"),
        ("analysis", ASKED | {"game": "chess"}, 400, "unknown game"),
        ("analysis", ASKED | {"sims": 5001}, 400, "5000"),
        ("analysis", ASKED | {"mean_sims": 1001}, 400, "1000"),
        ("analysis", ASKED | {"mean_sims": 8, "rule": "puct"}, 400, "needs a selector"),
        ("analysis", ASKED | {"level": 7}, 400, "level=7"),
        ("analysis", ASKED | {"player": "random", "sims": 1}, 400, "does not search"),
        ("analysis", ASKED | {"position": "1122334"}, 400, "the game is over"),
        ("values", ASKED | {"moves": ["4"] * 7}, 400, "'4' is not legal"),
        ("values", ASKED | {"player": "random"}, 400, "does not judge"),
        ("position", {"game": "connect4", "position": "48"}, 400, "not a column"),
        ("position", {"game": "connect4", "seed": -1}, 400, "seed=-1"),
        ("position", {"game": "connect4", "moves": [None]}, 400, "moves.0"),
        ("position", {}, 400, "game is missing"),
        ("position", [], 400, "JSON object"),
        ("position", b"{\xff", 400, "not valid JSON"),
        pytest.param("position", b"[" * 30_000, 400, "not valid JSON", id="deep"),
        pytest.param("position", b" " * 40_000, 413, "size", id="large"),
        ("saved", {"number": 2}, 400, "no game 2"),
        ("position", None, 405, "Not Allowed"),
        ("../../server.py", None, 404, "Not Found"),
    ],
)
def test_a_bad_request_is_told_why(url, path, body, status, cause):
    answer = request(url, f"/api/{path}", body)
    assert answer[0] == status
    assert cause in answer[1]["error"]


@pytest.mark.parametrize("header", [{"Content-Type": "text/plain"}, {"Content-Encoding": "gzip"}])
def test_only_plain_json_is_read(url, header):
    assert request(url, "/api/analysis", ASKED, **header)[0] == 415


def test_a_player_s_own_simulations_are_capped_too(url):
    _, answer = request(url, "/api/analysis", ASKED | {"player": "default,sims=100000"})
    assert sum(move["visits"] for move in answer["moves"]) == 5000


def test_games_at_once_get_the_answers_that_each_gets_alone(url):
    def ask(moves):
        return request(url, "/api/analysis", ASKED | {"moves": list(moves), "sims": 50})[1]

    games, player = ["4", "44", "1", "76", "345", "22"], rl_c4.load_player(sims=50)
    for moves, answer in zip(games, ThreadPoolExecutor(6).map(ask, games), strict=True):
        alone = rl_c4.analyse(player, moves)
        assert [move["visits"] for move in answer["moves"]] == [move.visits for move in alone.moves]


def test_the_value_over_a_game_is_the_first_player_s(url):
    # o gets an open three on the bottom row with the sixth move, and wins with the eighth.
    _, answer = request(url, "/api/values", ASKED | {"moves": list("14431512")})
    assert len(answer["values"]) == 9
    assert answer["values"][0] > 0
    assert answer["values"][-3:] == [-1] * 3

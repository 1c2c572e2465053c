"""A user's game, from a file or an entry point. The example is Dots and Boxes."""

import dataclasses
import json
import re
import shutil
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import rl_c4
from rl_c4.evaluation.matches import play_games
from rl_c4.evaluation.openings import balanced_openings, random_opening
from rl_c4.games import registry, user_code, user_files
from rl_c4.games.registry import make_game
from rl_c4.kernels.compiled import kernel
from rl_c4.kernels.randomness import new_streams
from rl_c4.networks.formats.model_file import load_model, save_model
from rl_c4.players.names import load_player
from rl_c4.search.settings import SearchSettings
from rl_c4.self_play.loop import LocalService, SelfPlay
from rl_c4.self_play.settings import SelfPlaySettings
from tests.support.command import run
from tests.support.race import make_race
from tests.support.tiny import tiny_config, tiny_flags

ROOT = Path(__file__).parents[2]
EXAMPLE = ROOT / "examples" / "dots_and_boxes.py"
STREAM = new_streams(1, 0)[0]


def test_the_search_matches_minimax_through_extra_turns():
    game = make_game(str(EXAMPLE), {"rows": 2, "columns": 2})

    @cache
    def minimax(state):
        """For the first player."""
        if (values := game.final_values(state := np.array(state))) is not None:
            return values[0]
        children = (tuple(game.after(state, move, STREAM)) for move in game.legal_moves(state))
        return (min if game.mover(state) else max)(map(minimax, children))

    rng = np.random.default_rng(0)
    states = [random_opening(game, 11, rng).state for _ in range(80)]
    states = [state for state in states if len(game.legal_moves(state)) <= 7]
    found = load_player("rollout,sims=20000,proofs=true,c=100", game).analyse(states)
    assert found.roots["proven"].all()
    assert len({minimax(tuple(state)) for state in states}) == 3
    for state, value, move in zip(states, found.values, found.best_moves, strict=True):
        assert value * (1 - 2 * game.mover(state)) == minimax(tuple(state))
        assert minimax(tuple(game.after(state, move, STREAM))) == minimax(tuple(state))


def test_the_third_of_three_players_is_credited_with_its_boxes():
    game = make_game(str(EXAMPLE), {"rows": 1, "columns": 2, "players": 3})
    # Two lines are left: the third player closes one box, moves again, and closes the other.
    state = game.parse("1 2 3 4 5")
    found = load_player("rollout,sims=50,proofs=true", game).analyse([state])
    assert (game.mover(state), game.move_name(found.best_moves[0])) == (2, "6")
    assert found.roots["value"][0, :3].tolist() == [-0.5, -0.5, 1]


@kernel
def go_round(constants, state, move, stream):
    state[1] = (state[1] + 1) % 3
    return False


def test_a_game_that_repeats_ends_at_its_move_cap():
    game = dataclasses.replace(make_race(), play=go_round, max_plies=9)
    player = load_player("random", game)
    games = play_games(player, player, balanced_openings(game, 1, 0))
    assert (set(games.lengths.flat), set(games.scores.flat)) == ({9}, {0.5})
    assert rl_c4.Position(game=game).play(*"1" * 9).values == [0, 0, 0]
    service = LocalService(lambda states: np.zeros((len(states), 6), np.float32))
    recipe = SearchSettings(sims=4), SelfPlaySettings(openings=()), new_streams(1, 0)
    assert len(SelfPlay(game, service, *recipe).play(1).versions) == 9


@pytest.mark.slow
def test_the_example_of_the_guide_conforms_and_learns(tmp_path):
    guide = (ROOT / "docs/extending.md").read_text().split("## A network of your own")[0]
    guide = guide.split("## A compiled game")[1]
    for excerpt in re.findall(r"```python\n(.*?)```", guide, re.S):
        assert excerpt in EXAMPLE.read_text()
    assert "kept every promise" in run("check-game", f"{EXAMPLE},players=3", "--games=5").stdout
    small = {"game": EXAMPLE, "game_options": {"rows": 2, "columns": 2}, "iterations": 30}
    trained = run("train", "--out", tmp_path / "run", "--json", *tiny_flags(**small, lr=0.01))
    assert json.loads(trained.stdout)["baselines"][0]["win_rate"] > 0.6
    assert "+---+" in run("analyse", tmp_path / "run", "1").stdout.replace(" ", "")


@pytest.mark.usefixtures("private_ray")
@pytest.mark.slow
def test_remote_workers_need_neither_the_file_nor_the_word_list(tmp_path, words):
    rules, listed = (Path(shutil.copy(file, tmp_path)) for file in (EXAMPLE, words))
    for game, options, file in [
        (str(rules), {}, rules),
        ("scrabble", {"words": str(listed)}, listed),
    ]:
        make_game(game, options)
        file.unlink()
        changes = {"network": {"policy": False}, "search": {"sims": 1}, "num_env_runners": 1}
        algorithm = tiny_config(**changes, game=game, game_options=options).build_algo()
        try:
            assert algorithm.train()["games"] > 0
        finally:
            algorithm.stop()


def test_an_installed_package_can_offer_a_game(tmp_path, monkeypatch):
    shutil.copy(EXAMPLE, tmp_path / "their_dots.py")
    (info := tmp_path / "theirs-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: theirs\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[rl_c4.games]\ndots = their_dots\n")
    monkeypatch.syspath_prepend(tmp_path)
    save_model(rl_c4.load_player("untrained", "dots,rows=1").network, tmp_path / "model")
    assert load_model(tmp_path / "model").game.max_moves == 10


def test_a_model_runs_no_code_that_the_user_has_not_named(tmp_path, monkeypatch):
    file = shutil.copy(EXAMPLE, tmp_path / "mine.py")
    save_model(rl_c4.load_player("untrained", str(file)).network, tmp_path / "model")
    monkeypatch.setattr(user_code, "_trusted", {})  # as on another machine
    monkeypatch.setattr(user_files, "TEXTS", {})
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "elsewhere"))
    with pytest.raises(rl_c4.InputError, match="run rl-c4 check-game on it once"):
        load_model(tmp_path / "model")
    (tmp_path / "moved").mkdir()
    (other := tmp_path / "moved" / "mine.py").write_text(EXAMPLE.read_text() + "# other rules")
    make_game(str(other))
    with pytest.raises(rl_c4.InputError, match="run rl-c4 check-game on it once"):
        load_model(tmp_path / "model")
    make_game(moved := str(shutil.move(file, tmp_path / "renamed.py")))
    assert load_model(tmp_path / "model").game.source == moved


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ("class Options(Settings)", "class Options", "Options must inherit"),
        ("import numpy as np", "raise SystemExit", "line 7: SystemExit"),
        ('name="dots_and_boxes"', 'name="connect4"', "the name connect4 is taken"),
        ("def make(", "def made(", "must define .* make"),
        ("import numpy as np", "import nunpy", "line 7: ModuleNotFoundError"),
        ("        max_plies=lines,\n", "", "missing 1 required keyword-only argument: 'max_plies'"),
        ("def start(constants, state, stream)", "def start(state)", "start must take 3 arguments"),
        (
            "    pass  # all zeros",
            "    state[0] = TURM",
            "start does not compile: NameError: .*TURM",
        ),
        ("    pass  # all zeros", "    np.zeros(3)", "start does not compile: .*cannot allocate"),
    ],
)
def test_a_broken_file_gets_one_short_line(tmp_path, old, new, complaint):
    (tmp_path / "broken.py").write_text(EXAMPLE.read_text().replace(old, new))
    with pytest.raises(rl_c4.InputError, match=complaint) as raised:
        make_game(str(tmp_path / "broken.py"))
    assert "\n" not in str(raised.value)
    assert len(str(raised.value).replace(str(tmp_path), "")) < 200


@pytest.mark.parametrize(
    ("new", "complaint"),
    [
        ("    features[-4] = 0.5\n", r"line \d+: .*encode wrote 0.5"),
        ("    features[0] = state[99]\n", r"line \d+: .*encode raised IndexError"),
        (
            "    while state[0] >= 0:\n        features[0] += 1\n",
            r"line \d+: encode did not return",
        ),
    ],
    ids=["fraction", "bounds", "endless"],
)
@pytest.mark.slow
def test_check_game_finds_what_machine_code_would_hide(tmp_path, new, complaint):
    start = "def encode(constants, state, features):\n"
    (tmp_path / "mine.py").write_text(EXAMPLE.read_text().replace(start, start + new))
    done = run("check-game", tmp_path / "mine.py", "--seconds=1")
    assert (done.returncode, done.stderr.count("\n")) == (1, 1)
    assert re.search(f"mine.py, {complaint}", done.stderr), done.stderr


def test_a_function_that_raises_is_named():
    broken = dataclasses.replace(make_race(), draw=lambda state: {}[state[0]])
    with pytest.raises(rl_c4.InputError, match="race: draw raised KeyError"):
        registry.check_game(broken)

import json
import re
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

import rl_c4
from rl_c4.networks.formats.model_file import model_path
from tests.support.command import environment
from tests.support.tiny import TINY

ROOT = Path(__file__).parents[1]


def test_the_shipped_player_is_small_and_strong():
    assert sum(path.stat().st_size for path in model_path("default").iterdir()) <= 3_000_000
    player = rl_c4.load_player()
    assert player.rule.selector
    position = rl_c4.Position()
    assert rl_c4.analyse(player, position).move == "4"  # the only first move that wins
    assert rl_c4.match(player, "greedy", games=40, opening_moves=2).wins >= 38


def test_a_match_is_told_from_the_first_side_whichever_is_loaded():
    weak = rl_c4.load_player("random", game="tictactoe")
    ahead, behind = rl_c4.match("rollout", weak, games=40), rl_c4.match(weak, "rollout", games=40)
    assert min(ahead.wins, behind.losses) > 30
    assert 0 < ahead.low < ahead.elo < ahead.high


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: rl_c4.load_player("nobody"), "there is no player 'nobody'"),
        (lambda: rl_c4.load_player(sim=3), "the nearest valid one is 'sims'"),
        (lambda: rl_c4.load_player(game="tictactoe"), "default plays connect4"),
        (lambda: rl_c4.analyse("random", "48"), "not a column"),
        (lambda: rl_c4.analyse("random", "1122334"), "the game is over: x has won"),
        (lambda: rl_c4.analyse(rl_c4.load_player(), rl_c4.Position(game="tictactoe")), "plays"),
        (lambda: rl_c4.match(rl_c4.load_player(), "random", game="tictactoe"), "plays connect4"),
        (lambda: rl_c4.match("random", "random", games=3), "multiple of 2"),
        (lambda: rl_c4.match("random", "random", games=0), "games=0"),
        (lambda: rl_c4.match("random", "random", seed=-1), "seed=-1"),
        (lambda: rl_c4.Position(seed=1.5), "whole number"),
        (lambda: rl_c4.train(settings={"search": {"sims": -1}}), "search.sims=-1"),
    ],
)
def test_bad_input_raises_its_cause(call, cause):
    with pytest.raises(rl_c4.InputError, match=cause):
        call()


def test_as_many_games_as_a_complaint_offers_can_be_played():
    with pytest.raises(rl_c4.InputError, match="play at most") as raised:
        rl_c4.match("random", "greedy", game="tictactoe", games=1000)
    most = int(re.findall(r"at most (\d+)", str(raised.value))[0])
    played = rl_c4.match("random", "greedy", game="tictactoe", games=most)
    assert played.wins + played.draws + played.losses == most


@pytest.mark.slow
def test_the_notebook_goes_from_training_to_playing(tmp_path):
    notebook = nbformat.read(ROOT / "examples" / "tour.ipynb", 4)
    (budget,) = (cell for cell in notebook.cells if "parameters" in cell.metadata.get("tags", ()))
    budget.source += f"\nsettings = {TINY | {'iterations': 2}}"
    NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute(
        env=environment(IPYTHONDIR=str(tmp_path / "ipython"))
    )
    shown = [
        output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", ())
    ]
    assert {"image/svg+xml", "text/html", "image/png"} <= {kind for data in shown for kind in data}
    assert "Elo [" in json.dumps(shown)
    assert rl_c4.load_player(tmp_path / "runs" / "tour").network.settings.width == 16

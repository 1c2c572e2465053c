import json
import pickle

import numpy as np
import pytest

from rl_c4.errors import InputError
from rl_c4.games.registry import make_game
from rl_c4.kernels.randomness import new_streams
from rl_c4.search.analysis import analyse
from rl_c4.search.rules.registry import RULES, find_rule
from rl_c4.search.settings import SearchSettings
from rl_c4.self_play.loop import LocalService, SelfPlay
from rl_c4.self_play.settings import SelfPlaySearchSettings, SelfPlaySettings
from tests.support import mctx_gumbel
from tests.support.docs import examples
from tests.support.predictors import arbitrary, flat, random_states


@pytest.mark.parametrize("case", range(len(mctx_gumbel.CASES)))
def test_gumbel_gives_what_mctx_gave(case):
    stored = json.loads(mctx_gumbel.STORED.read_text())[case]
    found = mctx_gumbel.ours(*mctx_gumbel.CASES[case])
    assert found.edges["visits"].tolist() == stored["visits"]
    assert found.best_moves.tolist() == stored["move"]
    policies = found.weights / found.weights.sum(axis=1, keepdims=True)
    assert policies == pytest.approx(np.array(stored["policy"]), abs=1e-4)


def test_gumbel_teaches_its_improved_policy_and_not_its_visits(connect4):
    search = SelfPlaySearchSettings(rule="gumbel", sims=2, proofs=False)
    service, recipe = LocalService(arbitrary(connect4)), SelfPlaySettings(openings=())
    examples = SelfPlay(connect4, service, search, recipe, new_streams(1, 0)).play(1).examples
    first = analyse(connect4, service.predictor, examples.states[:1], search, new_streams(1, 0))
    assert (first.edges["visits"] > 0).sum() == 2
    assert (examples.policies[0] > 1e-4).sum() > 2


@pytest.mark.parametrize(
    "changes",
    [*({"rule": name} for name in RULES), {"rollout": "random"}, {"rollout": "greedy", "depth": 1}],
    ids=str,
)
@pytest.mark.parametrize(("name", "options"), [("connect4", {}), ("tictactoe", {"success": 0.7})])
def test_every_rule_gives_legal_targets_in_self_play(name, options, changes):
    game, search = make_game(name, options), SelfPlaySearchSettings(sims=12, **changes)
    self_play = SelfPlay(
        game, LocalService(flat(game)), search, SelfPlaySettings(), new_streams(8, 0)
    )
    examples = self_play.play(150).examples
    assert abs(examples.values).max() == pytest.approx(1, abs=0.2)
    for state, policy in zip(examples.states, examples.policies, strict=True):
        assert policy[game.legal_moves(state)].sum() == pytest.approx(1, abs=1e-5)


def test_random_rollouts_average_to_the_known_value_of_random_play():
    """In random Tic-Tac-Toe the first player wins 737 of 1,260 games and loses 363."""
    game = make_game("tictactoe")
    settings = SearchSettings(sims=9, rule="uct", rollout="random", mix=1, proofs=False)
    found = analyse(
        game, None, np.tile(game.first_state(), (4000, 1)), settings, new_streams(4000, 0)
    )
    assert found.q.mean() == pytest.approx((737 - 363) / 1260, abs=0.015)


def test_the_rule_in_the_docs_is_puct_without_its_square_root(connect4, tmp_path):
    (file := tmp_path / "mine.py").write_text(examples("extending", "Your own rule")[0], "utf-16")
    rule = find_rule(str(file))
    file.unlink()
    states, settings = random_states(connect4, 20, range(20)), SearchSettings(sims=60, tau=0, c=4)
    mine, built_in = (
        analyse(connect4, arbitrary(connect4), states, settings, rule=one).edges["visits"]
        for one in (pickle.loads(pickle.dumps(rule)), RULES["generalised"])
    )
    assert mine.tolist() == built_in.tolist()


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("def select(:", "fails to run: SyntaxError"),
        ("raise SystemExit(0)", "fails to run: SystemExit"),
        ("x = 1", "must define select"),
        ("def select(c, node, edges, s):\n    return node.visit", "there is no field 'visit'"),
        ("def select(c, node, edges, s):\n    return best", "'best' is not defined"),
        ("def select(c, node, edges, s):\n    return 0.5", "returns float64 instead of int64"),
        ("def select(c, node, edges, s):\n    return 7", "an index outside its edges"),
        ("def select(c, node, edges, s):\n    return 1 // edges[0].visits", "raised ZeroDivision"),
    ],
)
def test_a_broken_rule_gets_one_line(connect4, tmp_path, source, cause):
    (file := tmp_path / "mine.py").write_text(source)
    with pytest.raises(InputError, match=cause) as error:
        analyse(connect4, None, connect4.first_state()[None], SearchSettings(rule=str(file)))
    assert "\n" not in str(error.value)

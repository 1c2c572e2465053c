from collections import Counter

import numpy as np
import pytest

import rl_c4
from rl_c4.kernels.randomness import new_streams


def test_the_line_of_a_proof_leads_to_a_win_in_one():
    thought = rl_c4.analyse("default", "4455")
    assert (thought.proven, thought.value) == (True, 1)
    assert thought.line[0] in "36"
    end = thought.position.play(*thought.line)
    assert [1, -1] in [end.play(move).values for move in end.legal_moves]


@pytest.mark.parametrize("name", ["default,sims=30", "default,sims=30,rule=gumbel"])
def test_a_small_tree_is_whole_and_its_visits_add_up(name):
    thought = rl_c4.analyse(f"{name},proofs=false", "44")
    below = Counter()
    for branch in thought.tree:
        below[branch.parent] += branch.visits
    assert len(thought.tree) == below[-1] == 30
    assert all(branch.visits == 1 + below[index] for index, branch in enumerate(thought.tree))
    assert [branch.move for branch in thought.tree if branch.principal] == thought.line
    at_root = {branch.move: branch.visits for branch in thought.tree if branch.parent == -1}
    assert at_root == {move.move: move.visits for move in thought.moves if move.visits}


def test_the_line_stops_where_chance_has_a_say():
    thought = rl_c4.analyse("rollout", rl_c4.Position(game="tictactoe,success=0.8"))
    assert thought.line == [thought.move]
    assert any(branch.parent >= 0 for branch in thought.tree)


def test_a_temperature_draws_moves_by_a_power_of_the_prior():
    player, count = rl_c4.load_player("default", sims=0, temperature=3), 4000
    found = player.analyse([player.game.parse("")] * count, new_streams(count, 1))
    odds = found.edges["prior"][0] ** (1 / 3)
    shares = np.bincount(found.choices, minlength=7) / count
    assert shares == pytest.approx(odds / odds.sum(), abs=0.03)

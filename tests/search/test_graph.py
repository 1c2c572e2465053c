import numpy as np
import pytest

from rl_c4.games.registry import make_game
from rl_c4.search.analysis import analyse
from rl_c4.search.settings import SearchSettings
from tests.support.predictors import arbitrary, flat


def searched(game, predictor, position, **settings):
    """The analysis, and the states of the nodes that can be reached from the root."""
    states = []

    def on_tree(nodes, edges, all_states):
        reached, waiting = set(), [0]
        while waiting:
            if (index := waiting.pop()) not in reached:
                reached.add(index)
                own = edges[nodes[index]["first_edge"] :][: nodes[index]["edge_count"]]
                waiting += [child for child in own["child"].tolist() if child >= 0]
        states.extend(tuple(all_states[index]) for index in reached)

    state = game.parse(position)[None]
    return analyse(game, predictor, state, SearchSettings(**settings), on_tree=on_tree), states


def test_every_position_has_one_node(connect4):
    _, tree = searched(connect4, flat(connect4), "44", sims=800)
    _, graph = searched(connect4, flat(connect4), "44", sims=800, graph=True)
    assert len(set(graph)) == len(graph) > len(set(tree)) + 100


def test_tictactoe_is_proven_within_its_5478_positions():
    game = make_game("tictactoe")
    found, states = searched(game, flat(game), ".........", sims=100_000, c=1000, graph=True)
    assert found.roots["proven"][0]
    assert found.q[0].tolist() == [0] * 9
    assert len(states) <= 5478


@pytest.mark.parametrize("greed", [0, 3, 40])
def test_a_value_is_the_mean_of_the_moves_with_less_weight_on_worse_ones(connect4, greed):
    predictor = arbitrary(connect4)
    own = searched(connect4, predictor, "44", sims=0)[0].values[0]
    found, _ = searched(connect4, predictor, "44", sims=60, graph=True, greed=greed, proofs=False)
    tried = found.edges["visits"][0] > 0
    values, visits = np.append(found.q[0, tried], own), [*found.edges["visits"][0, tried], 2]
    weights = visits * np.exp(-greed * (values[:-1].max() - values).clip(min=0))
    assert found.roots["value"][0, 0] == pytest.approx(np.average(values, None, weights), abs=1e-5)


def test_at_the_depth_limit_a_move_keeps_the_mean_of_its_rollouts(connect4):
    flat_search = {"sims": 300, "depth": 1, "rollout": "random", "mix": 1, "rule": "uct"}
    tree, graph = (
        searched(connect4, flat(connect4), "44", graph=graph, **flat_search)[0]
        for graph in (False, True)
    )
    assert graph.q == pytest.approx(tree.q)

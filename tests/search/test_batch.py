import numba
import numpy as np
import pytest

from rl_c4.errors import InputError
from rl_c4.games.registry import make_game
from rl_c4.kernels.randomness import new_streams
from rl_c4.search.analysis import analyse
from rl_c4.search.batch import Search
from rl_c4.search.parts import Parts
from rl_c4.search.rules.registry import Rule
from rl_c4.search.settings import SearchSettings
from rl_c4.search.tree import FINISHED
from tests.support.predictors import arbitrary, flat, random_states
from tests.support.race import make_race
from tests.support.reference_search import ReferenceSearch, value

VARIANTS = {
    "puct": {},
    "generalised": {"rule": "generalised", "tau": 0.8},
    "variance": {"rule": "variance", "spread": 0.3},
    "uct": {"rule": "uct"},
    "novelty": {"rule": "novelty", "beta": 2},
    "mixed leaves": {"rollout": "greedy", "mix": 0.4, "sims": 25},
    "root only": {"rollout": "greedy", "depth": 1, "sims": 25},
}


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("proofs", [False, True])
@pytest.mark.parametrize(
    ("name", "plies"), [("connect4", range(30)), ("tictactoe", range(7)), ("race", range(5))]
)
def test_matches_a_plain_python_search_visit_for_visit(name, plies, proofs, variant):
    game = make_race() if name == "race" else make_game(name)
    shared = {"sims": 120, "c": 1.3, "fpu": 0.2, "proofs": proofs}
    settings = SearchSettings(**shared | VARIANTS[variant])
    states = random_states(game, 20 if variant == "puct" else 5, plies)
    found = analyse(game, arbitrary(game), states, settings)
    reference = ReferenceSearch(game, arbitrary(game), settings, glance=name == "connect4")
    for row, state in enumerate(states):
        root = reference.run(state)
        edges = found.edges[row, : len(root.moves)]
        assert edges["move"].tolist() == [move.move for move in root.moves]
        assert edges["visits"].tolist() == [len(move.samples) for move in root.moves]
        assert edges["proven"].tolist() == [move.exact is not None for move in root.moves]
        assert edges["prior"] == pytest.approx([move.prior for move in root.moves], abs=1e-6)
        for move, q in zip(root.moves, found.q[row], strict=False):
            if move.samples:
                assert q == pytest.approx(value(move, root.player), abs=1e-5)
    if variant == "puct":
        assert found.roots["proven"].any() == proofs


@pytest.mark.parametrize(("name", "options"), [("connect4", {}), ("tictactoe", {"success": 0.7})])
def test_a_search_does_not_depend_on_its_neighbours_or_the_cache(name, options):
    game = make_game(name, options)
    states = random_states(game, 12, range(6))
    settings = SearchSettings(sims=80, noise=0.25, cache=64)  # small, so that entries collide
    together = analyse(game, arbitrary(game), states, settings)
    for row, state in enumerate(states):
        alone = analyse(
            game, arbitrary(game), state[None], settings.model_copy(update={"cache": 0})
        )
        assert alone.weights[0].tolist() == together.weights[row].tolist()
        assert alone.values[0] == together.values[row]


def test_a_mirrored_position_gets_the_mirrored_search(connect4):
    states = np.array([connect4.parse("4453"), connect4.parse("4435")])
    visits = analyse(connect4, arbitrary(connect4), states, SearchSettings(sims=50)).edges["visits"]
    assert visits[0].tolist() == visits[1, ::-1].tolist()


def test_the_cache_answers_only_for_the_same_weights(connect4):
    search = Search(connect4, SearchSettings(sims=20), new_streams(1, 0))

    def evaluations(position, version):
        before, predictor = search.counts()["evaluations"], arbitrary(connect4, salt=version)
        search.start_search(np.array([0]), connect4.parse(position)[None])
        while search.batch.forest.headers["status"][0] != FINISHED:
            search.answer(predictor(search.requests) if len(search.requests) else None, version)
        return search.counts()["evaluations"] - before

    assert evaluations("12", version=0) > 15
    assert evaluations("12", version=0) == evaluations("76", version=0) == 0
    evaluations("4444", version=1)
    assert evaluations("12", version=1) > 15
    fresh = analyse(
        connect4, arbitrary(connect4, 1), connect4.parse("12")[None], SearchSettings(sims=20)
    )
    assert search.batch.weights.tolist() == fresh.weights.tolist()


def test_root_noise_is_dirichlet(connect4):
    settings = SearchSettings(sims=0, noise=0.25, noise_alpha=0.3)
    search = Search(connect4, settings, new_streams(8000, 0))
    search.start_search(np.arange(8000), np.zeros((8000, 2), np.int64))
    search.step(flat(connect4))
    search.step(flat(connect4))
    noise = (search.batch.forest.edges["prior"][:, :7] - 0.75 / 7) / 0.25
    assert noise.mean(axis=0) == pytest.approx(1 / 7, abs=0.01)
    assert noise.var(axis=0) == pytest.approx((1 / 7) * (6 / 7) / (7 * 0.3 + 1), rel=0.1)


@numba.njit
def last_move(constants, node, edges, stream):
    return len(edges) - 1


@numba.njit
def first_player_is_ahead(constants, compiled, features, counters, state, node, edges, stream):
    node.value[0], node.value[1] = 0.25, -0.25


@numba.njit
def keep_doubled(constants, node, edge, leaf, values):
    node.visits += 1
    edge.visits += 1
    edge.value[0] = 2 * values[0]


@numba.njit
def second_move(constants, root, edges, weights):
    for index in range(len(edges)):
        weights[index] = index == 1
    return 1


def test_each_part_can_be_replaced(connect4):
    parts = Parts(last_move, first_player_is_ahead, keep_doubled, second_move)
    start = connect4.first_state()[None]
    found = analyse(
        connect4, flat(connect4), start, SearchSettings(sims=5), rule=Rule("mine", parts)
    )
    assert found.edges["visits"][0].tolist() == [0, 0, 0, 0, 0, 0, 5]
    assert found.q[0, 6] == 0.5
    assert found.best_moves[0] == 1


def test_a_forest_too_large_for_memory_is_refused(connect4):
    with pytest.raises(InputError, match="the limit is 2 GiB"):
        Search(connect4, SearchSettings(sims=100_000), new_streams(512, 0))

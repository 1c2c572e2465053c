import math
import pickle

import numpy as np
import pytest
import torch

from rl_c4.errors import InputError
from rl_c4.games.registry import make_game
from rl_c4.kernels.randomness import new_streams
from rl_c4.networks.formats.model_file import model_path
from rl_c4.networks.formats.selector_file import load_selector
from rl_c4.networks.selector.settings import SelectorArchitecture
from rl_c4.search.analysis import analyse
from rl_c4.search.rules.selector.dense import MASKED
from rl_c4.search.rules.selector.log import SEEN
from rl_c4.search.rules.selector.state import IMITATE, SAMPLE
from rl_c4.search.settings import SearchSettings
from tests.support.predictors import arbitrary, flat, random_states
from tests.support.race import make_race
from tests.support.selectors import recorded, selector_for

GAMES = {
    "connect4": lambda: make_game("connect4"),
    "chance": lambda: make_game("tictactoe", {"success": 0.7}),
    "three players": make_race,
}


@pytest.mark.parametrize("kind", ["per-move", "attention"])
@pytest.mark.parametrize("name", GAMES)
def test_an_untrained_selector_searches_exactly_as_puct_in_any_game(connect4, name, kind):
    game, settings = GAMES[name](), SearchSettings(sims=40, c=0.7, fpu=-0.05, noise=0.25)
    states = random_states(game, 30, range(30 if name == "connect4" else 4))
    rule = pickle.loads(pickle.dumps(selector_for(connect4, kind, c=0.7, fpu=-0.05).rule(game)))
    learned, puct = (
        analyse(game, arbitrary(game), states, settings, new_streams(30, 0), one)
        for one in (rule, None)
    )
    for field in ("visits", "value"):
        assert np.array_equal(learned.edges[field], puct.edges[field])
    assert np.array_equal(learned.choices, puct.choices)
    shares = [one.weights / one.weights.sum(axis=1, keepdims=True) for one in (learned, puct)]
    assert shares[0] == pytest.approx(shares[1], abs=1e-6)


@pytest.mark.parametrize(
    ("kind", "size"),
    [
        *((kind, {}) for kind in SelectorArchitecture.model_fields["kind"].annotation.__args__),
        ("per-move", {"width": 40, "layers": 3}),
        ("mlp", {"width": 5}),
    ],
)
def test_the_search_samples_with_the_probabilities_that_torch_gives(connect4, kind, size):
    selector = selector_for(connect4, kind, noise=0.1, **size)
    states = random_states(connect4, 20, range(30))
    steps, rows = recorded(selector, arbitrary(connect4), states, SAMPLE)[1].taken()
    with torch.no_grad():
        logits = selector.policy(torch.from_numpy(rows)).log_softmax(dim=1).numpy()
    assert (steps["choice"] != steps["puct"]).sum() > 10
    assert steps["log_probability"] == pytest.approx(
        logits[np.arange(len(steps)), steps["choice"]], abs=2e-4
    )


def test_the_final_choice_is_the_one_that_torch_gives(connect4):
    selector, states = selector_for(connect4, noise=0.3), random_states(connect4, 60, range(10))
    found, log = recorded(selector, arbitrary(connect4), states, proofs=False)
    with torch.no_grad():
        scores = selector.chooser(torch.from_numpy(log.roots[:, -1]))
    assert found.choices.tolist() == scores.argmax(dim=1).tolist()
    shares = found.weights / found.weights.sum(axis=1, keepdims=True)
    assert shares == pytest.approx((scores / 4).softmax(dim=1).numpy(), abs=1e-4)

    puct = analyse(connect4, arbitrary(connect4), states, SearchSettings(sims=12, proofs=False))
    only = {
        role: recorded(selector, arbitrary(connect4), states, proofs=False, learned=role)[0]
        for role in ("selection", "choice")
    }
    assert np.array_equal(only["choice"].edges["visits"], puct.edges["visits"])
    assert not np.array_equal(only["choice"].choices, puct.choices)
    visits = only["selection"].edges["visits"]
    assert np.array_equal(visits, found.edges["visits"])
    assert np.array_equal(visits[np.arange(60), only["selection"].choices], visits.max(axis=1))


@pytest.mark.parametrize("noise", [30, math.nan])
@pytest.mark.parametrize("kind", ["per-move", "attention", "mlp", "crn"])
def test_no_illegal_or_lost_move_is_selected_whatever_the_weights(connect4, kind, noise):
    states, selector = (
        random_states(connect4, 40, range(22, 34)),
        selector_for(connect4, kind, noise),
    )
    found, log = recorded(selector, flat(connect4), states, SAMPLE)
    steps, rows = log.taken()
    is_open = rows[:, :7] > MASKED
    assert (~is_open).any(axis=1).mean() > 0.5
    assert is_open[np.arange(len(steps)), steps["choice"]].all()
    for state, move in zip(states, found.best_moves, strict=True):
        assert move in connect4.legal_moves(state)
    if not selector.inputs.per_move:  # whose slots are columns
        for step in steps[steps["depth"] == 0]:
            assert step["choice"] in connect4.legal_moves(states[step["search"]])


def test_sampled_steps_have_the_policys_frequencies_once_weighted(connect4):
    def predictor(states):
        return np.tile(np.float32([1, 0.9, 0.3, 0, 0, 0, -1, 0, 0]), (len(states), 1))

    states = np.tile(connect4.first_state(), (6000, 1))
    steps, _ = recorded(selector_for(connect4), predictor, states, SAMPLE, sims=1)[1].taken()
    priors = np.exp([1, 0.9, 0.3, 0, 0, 0, -1])
    odds = np.exp(25 * 1.5 * priors / priors.sum())
    assert len(steps) < 5000
    frequencies = np.bincount(steps["choice"], steps["weight"], 7) / 6000
    assert frequencies == pytest.approx(odds / odds.sum(), abs=0.025)


def test_the_reference_inputs_of_a_hand_worked_search(connect4):
    """After 4, the first two simulations try column 1, which is worth −0.5, and column 2."""

    def predictor(states):
        return np.tile(np.float32([0] * 7 + [0.5, -0.5]), (len(states), 1))

    selector = selector_for(connect4, "crn-qv-mh")
    _, log = recorded(selector, predictor, connect4.parse("4")[None], IMITATE, sims=2)
    steps, rows = log.taken()
    assert (steps["choice"].tolist(), steps["player"].tolist()) == ([0, 1], [1, 1])
    mask, q, prior, n, total, legal, variance, boards = np.split(
        rows[1], [7, 14, 21, 28, 29, 36, 43]
    )
    assert q == pytest.approx([-0.5] + [-0.1] * 6)
    assert prior == pytest.approx([1 / 7] * 7)
    assert [*n, *total] == pytest.approx(np.log([2, *[1] * 6, 3]) / np.log(33))
    assert (mask.any(), legal.all(), variance.any()) == (False, True, False)
    assert boards.reshape(12, 42).sum(axis=1).tolist() == [0, 1, 42] + [0] * 9


def test_a_full_log_is_an_even_sample_and_changes_no_search(connect4):
    states, selector = random_states(connect4, 100, range(10)), selector_for(connect4)
    (small, log), (large, whole) = (
        recorded(selector, arbitrary(connect4), states, SAMPLE, steps) for steps in (300, 20_000)
    )
    assert np.array_equal(small.edges["visits"], large.edges["visits"])
    assert len(log.taken()[0]) == 300 < log.counts[SEEN] / 2
    means = [one.taken()[0]["simulation"].mean() for one in (log, whole)]
    assert means[0] == pytest.approx(means[1], abs=0.8)


def test_a_reference_selector_refuses_another_game(connect4):
    with pytest.raises(InputError, match=r"this mlp selector is for connect4.*, not tictactoe"):
        selector_for(connect4, "mlp").rule(make_game("tictactoe"))


def test_only_a_selector_that_follows_the_prior_takes_shortcuts(connect4):
    selector = load_selector(model_path("default"))
    assert selector.rule(connect4).selector.shortcuts
    with torch.no_grad():
        selector.policy.move.weight[0, 1], selector.policy.output.weight[0, 0] = 100, -1
    assert not selector.rule(connect4).selector.shortcuts

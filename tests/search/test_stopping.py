import math

import numpy as np
import pytest
import torch

from rl_c4.errors import InputError
from rl_c4.search.analysis import analyse
from rl_c4.search.rules.registry import selector_rule
from rl_c4.search.rules.selector.dense import MASKED
from rl_c4.search.rules.selector.log import new_log
from rl_c4.search.settings import SearchSettings
from rl_c4.search.tree import BUDGET, LOOKS, STOPPED
from tests.support.predictors import arbitrary, flat, random_states
from tests.support.selectors import selector_for


@pytest.fixture(scope="module")
def states(connect4):
    return random_states(connect4, 80, range(16))


def test_a_lead_that_cannot_be_caught_changes_no_move(connect4, states):
    whole, cut = (
        analyse(
            connect4, arbitrary(connect4), states, SearchSettings(sims=60, proofs=False, **stop)
        )
        for stop in ({}, {"stop_lead": 1})
    )
    assert np.array_equal(whole.choices, cut.choices)
    assert (whole.roots["spent"] == 60).all()
    assert cut.roots["spent"].mean() < 52
    second, first = np.sort(cut.edges["visits"])[:, -2:].T
    is_cut = cut.roots["ending"] == STOPPED
    assert set((first - second - (60 - cut.roots["spent"]))[is_cut]) == {1, 2}


@pytest.mark.parametrize(("limit", "least", "spent"), [(0.7, 0, 1), (0.7, 5, 5), (0.9, 0, 7)])
def test_a_decided_position_stops_once_it_has_its_least_simulations(connect4, limit, least, spent):
    def winning(states):
        return np.tile(np.float32([0] * 7 + [-0.8, 0.8]), (len(states), 1))

    settings = SearchSettings(sims=7, depth=1, stop_value=limit, least_sims=least)
    assert analyse(connect4, winning, connect4.parse("")[None], settings).roots["spent"] == [spent]


def test_the_search_stops_where_torch_says_and_has_then_seen_the_same(connect4, states):
    selector = selector_for(connect4, noise=0.15, stopping_sims=64, depth=1)
    rule, log = selector.rule(connect4), new_log(traces=len(states))
    tracing = selector_rule("tracing", rule.selector._replace(log=log))
    settings = SearchSettings(mean_sims=10, proofs=False)
    found = analyse(connect4, arbitrary(connect4), states, settings, rule=rule)
    whole = SearchSettings(sims=64, proofs=False)
    traced = analyse(connect4, arbitrary(connect4), states, whole, rule=tracing)
    looks = LOOKS[: LOOKS.index(64)]
    assert (traced.roots["spent"] == 64).all()
    assert (traced.roots["looks"] == len(looks)).all()
    with torch.no_grad():
        rows = torch.from_numpy(log.leaders[:, : len(looks)]).flatten(0, 1)
        sims = torch.tensor(looks).repeat(len(states))
        logs = torch.stack(selector.stopper(rows, sims), 1).reshape(len(states), -1, 2).numpy()
    goes_on = np.pad(logs[..., 1] > rule.selector.stopper.log_price(10), [(0, 0), (0, 1)])
    expected = np.array([*looks, 64])[goes_on.argmin(axis=1)]
    assert len(set(expected)) > 3
    assert found.roots["spent"].tolist() == expected.tolist()
    assert np.array_equal(found.roots["ending"], np.where(expected == 64, BUDGET, STOPPED))
    assert np.log(found.roots["forecasts"][:, 0]) == pytest.approx(logs[:, 0], abs=1e-4)

    for row in np.flatnonzero(expected < 64)[:10]:  # a fixed budget of that size gives the same
        fixed = SearchSettings(sims=expected[row].item(), proofs=False)
        alone = analyse(connect4, arbitrary(connect4), states[row][None], fixed, rule=rule)
        assert np.array_equal(alone.edges["visits"][0], found.edges["visits"][row])
        assert alone.choices[0] == found.choices[row]
        look, edges = LOOKS.index(expected[row]), alone.edges[0]
        order = np.argsort(-edges["visits"] - 1e-3 * edges["prior"].astype(float), kind="stable")
        assert (log.leaders[row, look, :5] > MASKED).all()
        assert log.orders[row, look].tolist() == order[:5].tolist()


@pytest.mark.parametrize(
    ("settings", "spent"),
    [
        ({"mean_sims": 7}, 8),
        ({"mean_sims": 7, "least_sims": 10}, 10),
        ({"mean_sims": 7, "most_sims": 5}, 5),
        ({"mean_sims": 14}, 16),
        ({"mean_sims": 150}, 160),  # ten times the largest mean that it has a price for
    ],
)
def test_an_untrained_stopper_stops_at_the_first_look_after_the_mean(connect4, settings, spent):
    rule = selector_for(connect4, stopping_sims=60).rule(connect4)
    settings = SearchSettings(proofs=False, **settings)
    found = analyse(connect4, flat(connect4), connect4.parse("")[None], settings, rule=rule)
    assert found.roots["spent"] == [spent]


def test_a_stopper_of_nans_still_gives_a_legal_move(connect4, states):
    rule = selector_for(connect4, noise=math.nan, stopping_sims=16).rule(connect4)
    found = analyse(connect4, flat(connect4), states, SearchSettings(mean_sims=4), rule=rule)
    assert (found.choices < found.roots["edge_count"]).all()


def test_steering_at_the_root_leaves_the_rest_to_its_puct(connect4, states):
    rule = selector_for(connect4, c=0.6, fpu=-0.1, depth=1).rule(connect4)
    learned = analyse(connect4, arbitrary(connect4), states, SearchSettings(sims=40), rule=rule)
    puct = analyse(connect4, arbitrary(connect4), states, SearchSettings(sims=40, c=0.6, fpu=-0.1))
    assert np.array_equal(learned.edges["visits"], puct.edges["visits"])


def test_a_mean_needs_a_selector_that_stops(connect4, states):
    rule = selector_for(connect4).rule(connect4)
    with pytest.raises(
        InputError, match="mean_sims needs a selector that has learned when to stop"
    ):
        analyse(connect4, flat(connect4), states, SearchSettings(mean_sims=4), rule=rule)

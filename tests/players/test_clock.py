"""`seconds`, on a pretend clock that only the network's evaluations advance."""

import time

import numpy as np
import pytest

from rl_c4.kernels.randomness import new_streams
from rl_c4.players import clock
from rl_c4.players.names import load_player
from rl_c4.search.rules.registry import RULES
from rl_c4.search.settings import SearchSettings
from rl_c4.search.tree import BUDGET, TIME
from tests.support.predictors import flat, random_states
from tests.support.selectors import selector_for


@pytest.mark.parametrize(
    ("rule", "seconds", "cost"), [("puct", 1e-3, 1e-5), ("stops", 1e-3, 1e-5), ("gumbel", 100, 1)]
)
def test_a_budget_is_planned_from_the_measured_pace(connect4, monkeypatch, rule, seconds, cost):
    passed = [0.0]
    monkeypatch.setattr(clock, "now", lambda: passed[0])

    def costly(states):
        passed[0] += cost * len(states)
        return flat(connect4)(states)

    chosen = RULES.get(rule) or selector_for(connect4, stopping_sims=512).rule(connect4)
    settings = SearchSettings(cache=0, proofs=False)
    analyser = clock.TimedAnalyser(
        connect4, settings, chosen, None, False, seconds, rule == "gumbel"
    )
    states, spent = random_states(connect4, 10, range(3)), []
    for _ in range(12):
        found = analyser.analyse(costly, states, new_streams(10, 0))
        spent.append(found.roots["spent"].mean())
    assert np.mean(spent) == pytest.approx(100, rel=0.15)
    assert found.roots["price"].any() == (rule == "stops")


@pytest.mark.parametrize("name", ["default", "default,rule=puct", "rollout"])
def test_a_search_goes_on_until_its_deadline(connect4, name):
    player = load_player(f"{name},seconds=0.2")
    player.analyse([connect4.parse("1")])
    began, found = time.monotonic(), player.analyse([connect4.parse("")] * 2)
    assert time.monotonic() - began >= 0.4
    assert (found.roots["ending"] == TIME).all()


def test_simulations_that_are_given_too_are_a_limit(connect4):
    found = load_player("default,seconds=1000,sims=20,rule=puct").analyse([connect4.parse("")])
    assert (found.roots["spent"][0], found.roots["ending"][0]) == (20, BUDGET)


@pytest.mark.parametrize("name", ["random", "greedy"])
def test_a_player_that_does_not_search_takes_a_time_too(connect4, name):
    state = connect4.parse("44")
    timed, plain = (load_player(text).analyse([state]) for text in (f"{name},seconds=1", name))
    assert timed.best_moves == plain.best_moves

import itertools
import math

import numpy as np
import pytest
from scipy.special import expit, logit

from rl_c4.evaluation.ratings import ELO_PER_LOGIT, Sprt, fit_ratings, lead


def simulate(rng, elo, bias):
    """[opening]: a's mean score. `bias` is each opening's gift to the first seat, from -1 to 1.

    It moves wins from one colour to the other, and leaves the expected score as `elo` says.
    """
    mean = expit(elo / ELO_PER_LOGIT)
    chances = mean + min(mean, 1 - mean) * bias[:, None] * [1, -1]
    draws = 0.4 * np.minimum(chances, 1 - chances)
    luck = rng.random(chances.shape)
    return ((luck < chances - draws) / 2 + (luck < chances + draws) / 2).mean(axis=1)


@pytest.mark.parametrize(("elo", "openings", "bias"), [(0, 50, 0), (30, 200, 1), (250, 50, 0.5)])
def test_the_interval_of_a_match_covers_the_truth_95_times_in_100(elo, openings, bias):
    rng = np.random.default_rng(0)
    ratings = [lead(simulate(rng, elo, rng.uniform(-bias, bias, openings))) for _ in range(1000)]
    covered = np.mean([one.low <= elo <= one.high for one in ratings])
    print(f"covered {covered:.1%}")
    assert 0.935 <= covered <= 0.975


def test_joint_intervals_cover_the_truth_when_players_have_favourite_openings():
    rng, truth, covered = np.random.default_rng(0), np.array([-90, -10, 20, 80]), []
    for _ in range(400):
        taste, matches = rng.uniform(-0.15, 0.15, (4, 100)), {}
        for a, b in itertools.combinations(range(4), 2):
            chances = (expit((truth[a] - truth[b]) / ELO_PER_LOGIT) + taste[a] - taste[b]).clip(
                0, 1
            )
            matches[a, b] = rng.binomial(2, chances) / 2
        covered += [
            r.low <= t <= r.high for r, t in zip(fit_ratings(4, matches), truth, strict=True)
        ]
    print(f"covered {np.mean(covered):.1%}")
    assert 0.935 <= np.mean(covered) <= 0.975


def test_a_large_field_with_many_sweeps_is_not_pulled_together():
    rng, covered, weakest = np.random.default_rng(0), [], []
    truth = np.array([0, 500, 750, 850, 900, 930, 950, 965, 975, 985, 990]) - 799.5
    for _ in range(150):
        pairs = itertools.combinations(range(11), 2)
        found = fit_ratings(
            11, {(a, b): simulate(rng, truth[a] - truth[b], np.zeros(200)) for a, b in pairs}
        )
        covered += [r.low <= t <= r.high for r, t in zip(found, truth, strict=True)]
        weakest.append(found[0].elo)
    print(f"covered {np.mean(covered):.1%}")
    assert 0.93 <= np.mean(covered) <= 0.975
    assert np.mean(weakest) == pytest.approx(truth[0], abs=10)


def test_the_order_of_games_and_matches_changes_nothing():
    rng = np.random.default_rng(0)
    matches = {p: simulate(rng, 50, np.zeros(60)) for p in itertools.combinations(range(4), 2)}
    order = rng.permutation(60)
    turned = {(b, a): 1 - scores[order] for (a, b), scores in reversed(matches.items())}
    assert np.array(fit_ratings(4, turned)) == pytest.approx(np.array(fit_ratings(4, matches)))


def test_a_lead_is_the_logit_of_the_score_and_adds_up_along_a_chain():
    scores = np.repeat([1, 0.5], 5000)
    assert lead(scores).elo == pytest.approx(400 * math.log10(3), abs=0.1)
    chain = fit_ratings(3, {(0, 1): scores, (1, 2): scores}, anchor=2)
    assert [one.elo for one in chain] == pytest.approx([381.7, 190.8, 0], abs=0.2)


def test_a_clean_sweep_is_finite_and_clearly_ahead():
    swept = lead(np.ones(20))
    assert swept.elo == pytest.approx(ELO_PER_LOGIT * logit(20.5 / 21))
    assert 200 < swept.low < swept.elo < swept.high < 2000


@pytest.mark.parametrize(("elo", "right"), [(0, "low"), (40, "high")])
def test_the_sequential_test_errs_at_most_as_often_as_it_says(elo, right):
    rng, test, verdicts = np.random.default_rng(0), Sprt(0, 40), []
    for _ in range(500):
        scores = simulate(rng, elo, rng.uniform(-1, 1, 1280))
        looks = (test.verdict(scores[:end]) for end in range(64, 1281, 64))
        verdicts.append(next(verdict for verdict in looks if verdict != "undecided"))
    assert 0.94 <= verdicts.count(right) / 500 < 1

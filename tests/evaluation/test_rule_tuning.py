import numpy as np

from rl_c4.evaluation.rule_tuning import maximise


def test_a_noisy_peak_is_found_more_closely_than_by_the_best_trial():
    peak, believed, luckiest = np.array([0.3, 0.7]), [], []
    for seed in range(20):
        rng, trials = np.random.default_rng(seed), []

        def measure(point, trial, rng=rng, trials=trials):
            loss = 0.3 * ((point - peak) ** 2).sum()
            trials.append((0.5 - loss + rng.normal(0, 0.025), loss))
            return trials[-1][0], 0.025**2

        believed.append(0.3 * ((maximise(measure, 2, 24, seed) - peak) ** 2).sum())
        luckiest.append(max(trials)[1])
    assert np.mean(believed) < min(0.008, np.mean(luckiest))

import pytest

from rl_c4.training.budget import Budget


@pytest.mark.parametrize(
    ("minutes", "iterations", "used"),
    [(None, None, 0.25), (5, None, 0.5), (None, 30, 0.1), (5, 4, 0.75), (1, 30, 1)],
)
def test_the_limit_that_ends_first_counts(minutes, iterations, used):
    budget = Budget(minutes, iterations)
    budget.set_elapsed(150)
    assert budget.used(iteration=3) == pytest.approx(used, abs=0.02)

import itertools

import numpy as np
import pytest
import torch

from rl_c4.algorithms.selector.algorithm import SelectorConfig
from rl_c4.algorithms.selector.experience import Experience
from rl_c4.algorithms.selector.learner import stopping_loss
from rl_c4.algorithms.selector.runner import StepRunner
from rl_c4.algorithms.selector.stopping import SHARPNESS, advantages_of_going_on
from rl_c4.search.analysis import analyse
from rl_c4.search.settings import SearchSettings
from tests.support.docs import ROOT
from tests.support.predictors import random_states
from tests.support.tiny import TINY_SELECTOR

BASE = ROOT / "tests/fixtures/v1/connect4-mlp.safetensors"


def test_ppo_follows_the_gradient_of_the_expected_return():
    """The expected return is summed over every sequence of actions, and torch differentiates it."""
    sims, regrets, price = np.array([0, 1, 2, 4.0]), np.array([0.3, 0.3, 0.1, 0.05]), 0.04
    log_worths = torch.tensor([-3, -2.5, -3.4], dtype=torch.float64, requires_grad=True)
    logits = SHARPNESS * (log_worths - np.log(price))
    odds, expected = logits.sigmoid(), 0
    for actions in itertools.product([True, False], repeat=3):
        end = [*actions, False].index(False)
        chance = torch.where(torch.tensor(actions), odds, 1 - odds).prod()
        expected = expected - chance * (regrets[end] + price * sims[end])
    [wanted] = torch.autograd.grad(expected, log_worths)

    odds = np.append(odds.detach(), 0)
    advantages = advantages_of_going_on(sims[None], regrets[None], odds[None], np.array([price]))
    batch = {
        "log_prices": torch.full([3], np.log(price), dtype=torch.float64),
        "old_logits": logits.detach(),
        "advantages": torch.tensor(advantages[0, :3]),
        "weights": torch.tensor(np.cumprod([1, *odds[:2]])),
    }
    [found] = torch.autograd.grad(stopping_loss(log_worths, batch, 0.2), log_worths)
    assert (-found * batch["weights"].sum()).tolist() == pytest.approx(wanted.tolist())


def test_it_learns_to_search_only_where_the_prior_misleads(build, connect4, monkeypatch):
    """Only stones in column 4 count. One side's prior knows that; the other's prefers column 1, and
    its search needs eight simulations to find out. It gets six on average."""

    def planted(states):
        stones = connect4.features(states)[:, :84].reshape(-1, 2, 6, 7).astype(np.float32)
        own, other = stones[..., 3].sum(axis=2).T
        value = 0.2 * (own - other)[:, None].clip(-4, 4)
        knows = stones.sum(axis=(1, 2, 3))[:, None] % 2
        logits = np.where(knows, [0, 0, 0, 4, 0, 0, 0], [1, 0, 0, 0.5, 0, 0, 1])
        return np.hstack([logits, value, -value]).astype(np.float32)

    def early(self, rule, games):  # where no move wins outright
        return random_states(connect4, 200, range(1, 5), games), np.ones(200, np.float32)

    monkeypatch.setattr(Experience, "_hard_positions", early)
    monkeypatch.setattr(StepRunner, "_ask", lambda self, states: planted(states))
    search = {"depth": 1, "proofs": False, "c": 0.1, "fpu": -1, "learned": "stopping"}
    config = SelectorConfig().training(base=str(BASE), **TINY_SELECTOR)
    changes = {"search": search | {"sims": 6}, "selector": {"stopping_sims": 32}, "iterations": 20}
    algorithm = build(config.training(teacher={"new_roots": 32, "sims": 28}, **changes))
    results = [algorithm.train() for _ in range(20)]
    assert results[-1]["sims_spent"] < 9

    settings, rule = SearchSettings(mean_sims=6, **search), algorithm.player().rule
    easy, hard = (
        analyse(connect4, planted, random_states(connect4, 30, plies, 9), settings, rule=rule)
        for plies in ([1, 3], [2, 4])
    )
    assert (np.append(easy.best_moves, hard.best_moves) == 3).all()
    assert easy.roots["spent"].mean() < hard.roots["spent"].mean() / 2

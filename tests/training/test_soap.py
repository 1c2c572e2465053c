import pytest
import torch

from rl_c4.training import soap
from rl_c4.training.soap import Soap


def fit(make_optimizer, inputs, targets, steps):
    weight = torch.zeros(targets.shape[1], inputs.shape[1], requires_grad=True)
    optimizer = make_optimizer([weight])
    for step in range(steps):
        optimizer.param_groups[0]["lr"] = 0.05 * (1 - step / steps)
        loss = (inputs @ weight.T - targets).square().mean()
        loss.backward()
        optimizer.step()
        optimizer.zero_grad()
    return weight.detach(), loss.item()


def adamw(weights, decay=0.0):
    return torch.optim.AdamW(weights, betas=soap.BETAS, eps=soap.EPSILON, weight_decay=decay)


@pytest.fixture
def problem():
    """Linear regression on inputs whose scales differ a hundredfold, along no axis."""
    torch.manual_seed(0)
    rotation = torch.linalg.qr(torch.randn(12, 12)).Q
    inputs = torch.randn(256, 12) * torch.logspace(-1, 1, 12) @ rotation
    return inputs, inputs @ torch.randn(12, 5) / 3


def test_without_rotation_it_is_adamw(problem, monkeypatch):
    monkeypatch.setattr(soap, "MAX_SIDE", 0)
    ours, _ = fit(lambda weights: Soap(weights, 0, 0.1), *problem, steps=30)
    theirs, _ = fit(lambda weights: adamw(weights, 0.1), *problem, steps=30)
    assert ours.numpy() == pytest.approx(theirs.numpy(), abs=1e-4)


@pytest.mark.parametrize("dtype", [torch.float32, torch.bfloat16])
def test_it_solves_a_correlated_problem_that_adamw_does_not(problem, dtype):
    _, ours = fit(lambda weights: Soap(weights, 0, 0, dtype), *problem, steps=200)
    _, theirs = fit(adamw, *problem, steps=200)
    assert ours < theirs / 10


def test_a_zero_gradient_moves_nothing():
    weight, _ = fit(lambda weights: Soap(weights, 0, 0), torch.zeros(4, 3), torch.ones(4, 2), 6)
    assert not weight.any()

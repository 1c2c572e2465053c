import math

import numpy as np
import pytest
import torch

from rl_c4.algorithms.alphazero.learner import policy_loss, training_columns
from rl_c4.self_play.examples import Examples
from rl_c4.training.learning.value_losses import squared_value_loss, value_loss


def test_losses_of_hand_worked_cases():
    logits, shares = torch.tensor([[1.0, 1.0, 2.0]]).log(), torch.tensor([[0.5, 0.0, 0.5]])
    assert policy_loss(logits, shares).item() == pytest.approx(1.5 * math.log(2))
    # A value of 0.6 is an 80% chance to win, and a target of 0.5 is 75%.
    loss = value_loss(torch.tensor([[0.6]]).atanh(), torch.tensor([[0.5]])).item()
    assert loss == pytest.approx(-0.75 * math.log(0.8) - 0.25 * math.log(0.2))
    loss = squared_value_loss(torch.tensor([[0.6, -0.6]]).atanh(), torch.tensor([[1.0, -1.0]]))
    assert loss.item() == pytest.approx(0.16)


def test_inputs_and_targets_are_mirrored_together(connect4):
    states = np.tile(connect4.parse("12"), (100, 1))
    policies = np.tile(np.float32([0, 0, 1, 0, 0, 0, 0]), (100, 1))
    examples = Examples(states, policies, np.zeros((100, 2), np.float32))
    batch = training_columns(connect4, examples, np.random.default_rng(0))
    own_stone, target = batch["obs"][:, :7].argmax(axis=1), batch["policy_targets"].argmax(axis=1)
    assert set(zip(own_stone, target, strict=True)) == {(0, 2), (6, 4)}

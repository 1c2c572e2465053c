"""Each learner's whole loss, on a network that is only biases."""

import math

import numpy as np
import pytest
import torch
from ray.rllib.core import DEFAULT_MODULE_ID

from rl_c4.algorithms.dqn.learner import q_columns
from rl_c4.algorithms.model_free.policy_gradient import policy_columns
from rl_c4.algorithms.model_free.steps import new_steps
from rl_c4.algorithms.registry import new_config

FULL_THIRD = "333333"
LEGAL_SHARES = [0.5, 0.1, 0.1, 0.1, 0.1, 0.1]
LOGITS = np.log([5, 1, 1000, 1, 1, 1, 1])
ENTROPY = -sum(share * math.log(share) for share in LEGAL_SHARES)


def set_outputs(network, logits, value):
    network.body.head.weight.data.zero_()
    network.body.head.bias.data = torch.tensor([*logits, *np.arctanh([value, -value])]).float()


def learner_of(**values):
    """It is built with other hyperparameters and then changed, as under PBT."""
    fixed = {key: values[key] for key in values.keys() & {"algorithm", "duelling"}}
    fixed |= {"network.width": 4, "precision": "float32"}
    config = new_config(fixed)
    spec = config.get_rl_module_spec().as_multi_rl_module_spec()
    learner = config.learner_class(config=config, module_spec=spec)
    learner.build()
    learner.set_hyperparameters(1.0, new_config(fixed | values).to_settings())
    return learner, learner.module[DEFAULT_MODULE_ID]


def loss_of(learner, columns):
    batch = {DEFAULT_MODULE_ID: {name: torch.tensor(column) for name, column in columns.items()}}
    learner.before_gradient_based_update(timesteps={})
    outputs = learner.module.forward_train(batch)
    return learner.compute_losses(fwd_out=outputs, batch=batch)[DEFAULT_MODULE_ID]


@pytest.fixture
def policy_batch(connect4):
    """A good move that has become twice as likely, and a bad one that has become half as likely."""
    steps = new_steps(connect4, 2)
    steps.states[:], steps.actions[:] = connect4.parse(FULL_THIRD), [0, 1]
    steps.log_probabilities[:], steps.advantages[:] = np.log([0.25, 0.2]), [1, -0.5]
    steps.returns[:] = [[1.5, -1.5], [0, 0]]
    return policy_columns(connect4, steps, np.arange(2))


def test_ppo(policy_batch):
    weights = {"entropy_coeff": 0.3, "value_weight": 0.2, "value_loss_kind": "smooth_l1"}
    learner, module = learner_of(algorithm="ppo", clip=0.25, **weights)
    set_outputs(module.network, LOGITS, 0.6)
    surrogate, critic = (1.25 * 1 + 0.75 * -0.5) / 2, (0.4**2 / 2 + 0.6**2 / 2) / 2
    expected = -surrogate - 0.3 * ENTROPY + 0.2 * critic
    assert loss_of(learner, policy_batch).item() == pytest.approx(expected, abs=1e-6)


def test_reinforce_and_its_clipped_gradient(policy_batch):
    weights = {"entropy_coeff": 0.3, "value_weight": 2, "value_loss_kind": "squared"}
    learner, module = learner_of(algorithm="reinforce", grad_clip=0.01, **weights)
    set_outputs(module.network, LOGITS, 0.6)
    gain, critic = (math.log(0.5) * 1 + 0.5 * math.log(0.1) * -0.5) / 2, (0.4**2 + 0.6**2) / 2
    loss = loss_of(learner, policy_batch)
    assert loss.item() == pytest.approx(-gain - 0.3 * ENTROPY + 2 * critic, abs=1e-6)
    gradients = learner.postprocess_gradients(learner.compute_gradients({DEFAULT_MODULE_ID: loss}))
    norm = torch.cat([gradient.flatten() for gradient in gradients.values()]).norm()
    assert norm.item() == pytest.approx(0.01, rel=1e-3)
    assert module.network.body.head.bias.grad[2] == 0  # the illegal move


@pytest.mark.parametrize(
    ("options", "q", "next_q", "value_loss"),
    [
        ({"double": True, "duelling": True}, 0.5 - 0.2, 0.3 - 0.4, 0),
        ({"double": False, "duelling": True}, 0.5 - 0.2, 0.3, 0),
        ({"double": True, "duelling": False}, 0.2, 0.2, (0.5 - 0.4) ** 2),
        ({"double": False, "duelling": False}, 0.2, 0.6, (0.5 - 0.4) ** 2),
    ],
)
def test_dqn(connect4, options, q, next_q, value_loss):
    learner, module = learner_of(algorithm="dqn", gamma=0.9, **options)
    set_outputs(module.network, [2, 1, 9, 0, 0, 0, 0], 0.5)
    set_outputs(module.target, [1, 3, 9, 0, 0, 0, 0], 0.3)
    rows = new_steps(connect4, 3).transitions
    rows.states[:] = rows.next_states[:] = connect4.parse(FULL_THIRD)
    rows.actions[:], rows.rewards[:], rows.next_signs[:] = 1, [0, 0.1, 1], [-1, 1, 0]
    targets = np.array([-0.9 * next_q, 0.1 + 0.9 * next_q, 1])
    expected = np.mean((q - targets) ** 2 / 2) + value_loss
    assert loss_of(learner, q_columns(connect4, rows)).item() == pytest.approx(expected, abs=1e-6)

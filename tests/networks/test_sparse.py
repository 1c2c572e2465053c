import numpy as np
import pytest
import torch

from rl_c4.games.registry import make_game
from rl_c4.networks.architectures.settings import NetworkSettings
from rl_c4.networks.fast.sparse import CHUNK, layer, outer, tiled
from rl_c4.networks.fast.sparse_mlp import activations, pack
from rl_c4.networks.network import untrained
from tests.support.predictors import random_states

SHAPES = [(1, 5), (7, 64), (CHUNK + 3, 150)]


def mostly_zero(rng, shape, dtype):
    return (rng.uniform(1, 4, shape) * (rng.random(shape) < 0.3)).astype(dtype)


@pytest.mark.parametrize("dtype", [np.uint8, np.float32])
@pytest.mark.parametrize("shape", SHAPES)
def test_skipping_zeros_gives_the_matrix_products(shape, dtype):
    rng = np.random.default_rng(0)
    inputs = mostly_zero(rng, shape, dtype)
    weights, bias, skip, gates = (
        rng.standard_normal(size, np.float32)
        for size in [(shape[1], 128), 128, (shape[0], 128), (shape[0], 128)]
    )
    sums, tiles = inputs @ weights + bias, tiled(weights, bias)
    assert layer(inputs, tiles) == pytest.approx(sums.clip(min=0), abs=1e-4)
    assert layer(inputs, tiles, skip, gates) == pytest.approx((sums + skip) * (gates > 0), abs=1e-4)
    assert outer(inputs, skip) == pytest.approx(inputs.T @ skip, abs=1e-3)


def test_a_nan_is_not_hidden():
    tiles = tiled(np.full((3, 64), np.nan, np.float32), np.zeros(64, np.float32))
    assert np.isnan(layer(np.ones((1, 3), np.uint8), tiles)).all()


@pytest.fixture(scope="module")
def boards():
    game = make_game("connect4", {"inputs": "threats"})
    return game, torch.from_numpy(game.features(random_states(game, 300, range(30))))


@pytest.mark.parametrize("density", [1, 0.2])
@pytest.mark.parametrize("blocks", [0, 2])
def test_the_gradients_are_those_that_torch_finds(boards, blocks, density):
    game, features = boards
    network = untrained(game, NetworkSettings(width=64, blocks=blocks))
    network.body.density = density

    def gradients(inputs):
        loss = sum(output.square().mean() for output in network(inputs))
        return torch.autograd.grad(loss, list(network.parameters()))

    for ours, theirs in zip(gradients(features), gradients(features.float()), strict=True):
        assert torch.allclose(ours, theirs, atol=1e-4 * theirs.abs().max())


def test_training_thins_the_units_out_without_killing_them(boards):
    game, features = boards
    targets = torch.randint(7, [len(features)], generator=torch.Generator().manual_seed(0))

    def rates(density):
        network = untrained(game, NetworkSettings(width=64, blocks=1))
        network.body.density = density
        optimizer = torch.optim.Adam(network.parameters(), 3e-3)
        for _ in range(150):
            optimizer.zero_grad()
            torch.nn.functional.cross_entropy(network(features)[0], targets).backward()
            optimizer.step()
        return (np.hstack(activations(features.numpy(), pack(network.body.trunk()))) > 0).mean()

    assert 0.05 < rates(0.2) < 0.3 < rates(1)

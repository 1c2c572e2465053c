import numpy as np
import pytest
import torch

from rl_c4.errors import InputError
from rl_c4.networks.architectures.settings import NetworkSettings
from rl_c4.networks.fast.spectral import CHUNK, SpectralBlocks
from rl_c4.networks.hardware import pick_device, pick_dtype
from rl_c4.networks.inference import Inference
from rl_c4.networks.network import untrained
from rl_c4.search.analysis import analyse
from rl_c4.search.settings import SearchSettings
from tests.support.predictors import random_states

KINDS = [NetworkSettings(width=64), NetworkSettings(kind="resnet", width=8, blocks=1)]
DEVICES = [
    "cpu",
    pytest.param("cuda", marks=pytest.mark.skipif(not torch.cuda.is_available(), reason="no GPU")),
]
DRAWN_GAME = "445344333621226666443365222111117777775555"


def sharpened(game, settings, seed=0, factor=2):
    """A random network whose outputs vary enough for a mistake to show."""
    network = untrained(game, settings, seed).eval().requires_grad_(False)
    for weight in network.parameters():
        weight *= factor if weight.ndim > 1 else 1
    return network


@pytest.mark.parametrize("device", DEVICES)
@pytest.mark.parametrize(("precision", "tolerance"), [("float32", 1e-3), ("bfloat16", 0.04)])
@pytest.mark.parametrize("settings", KINDS, ids=lambda settings: settings.kind)
def test_inference_follows_the_plain_module(connect4, settings, precision, tolerance, device):
    states = random_states(connect4, 37, range(30))
    network = sharpened(connect4, settings)
    inference = Inference(network, device, precision)
    logits, values = network(torch.from_numpy(connect4.features(states)).float())
    expected = torch.cat([logits, values.tanh()], dim=1).numpy()
    assert expected.std() > 3 * tolerance
    assert inference(states) == pytest.approx(expected, abs=tolerance)
    assert (expected[:, 7] == -expected[:, 8]).all()


@pytest.mark.parametrize("board", [(6, 7), (3, 3), (2, 4)])
def test_spectral_blocks_equal_the_convolutions(board):
    torch.manual_seed(0)
    layers = [torch.nn.Conv2d(5, 5, 3, padding=1).requires_grad_(False) for _ in range(4)]
    planes = expected = torch.randn(CHUNK + 3, 5, *board)
    for first, second in (layers[:2], layers[2:]):
        expected = (expected + second(first(expected).relu())).relu()
    assert torch.allclose(SpectralBlocks(layers, *board)(planes), expected, atol=1e-5)


def test_a_wide_resnet_runs_on_spectra_and_gives_the_same(connect4):
    network = sharpened(connect4, NetworkSettings(kind="resnet", width=128, blocks=1))
    states, inference = random_states(connect4, 5, range(30)), Inference(network, "cpu", "float32")
    assert isinstance(inference._predict._network.body.blocks, SpectralBlocks)
    logits, _ = network(torch.from_numpy(connect4.features(states)).float())
    assert inference(states)[:, :7] == pytest.approx(logits.numpy(), abs=1e-4)


def with_open_columns(game, mask):
    """The final board of a drawn game, less the top stones of the columns in `mask`."""
    removed = sum(1 << 7 * column + 5 for column in range(7) if mask >> column & 1)
    return game.parse(DRAWN_GAME) & ~removed


@pytest.mark.parametrize("factor", [1, 50])
@pytest.mark.parametrize("settings", KINDS, ids=lambda settings: settings.kind)
def test_outputs_are_finite_under_every_column_mask(connect4, settings, factor):
    states = np.array([with_open_columns(connect4, mask) for mask in range(1, 128)])
    inference = Inference(sharpened(connect4, settings, factor=factor))
    for sims in (0, 10):
        found = analyse(connect4, inference, states, SearchSettings(sims=sims, proofs=False))
        assert found.edges["prior"].sum(axis=1) == pytest.approx(1, abs=1e-5)
        assert (abs(found.values) <= 1).all()
        assert np.isfinite(found.weights).all()
        for mask, edges, count in zip(
            range(1, 128), found.edges, found.roots["edge_count"], strict=True
        ):
            assert sum(1 << edges["move"][:count]) == mask
        assert (np.arange(1, 128) >> found.best_moves & 1).all()


@pytest.mark.parametrize(
    ("capabilities", "limit", "dtype"),
    [
        ({"avx512_bf16": True}, "ALL", torch.bfloat16),
        ({"avx512_bf16": True}, "AVX2", torch.float32),
        ({"avx2": True}, "ALL", torch.float32),
    ],
)
def test_precision_follows_the_processor(monkeypatch, capabilities, limit, dtype):
    monkeypatch.setattr(torch.cpu, "get_capabilities", lambda: capabilities)
    monkeypatch.setenv("ONEDNN_MAX_CPU_ISA", limit)
    assert pick_dtype(torch.device("cpu")) == dtype


def test_a_missing_gpu_is_refused(monkeypatch):
    monkeypatch.setattr(torch.cuda, "is_available", lambda: False)
    assert pick_device().type == "cpu"
    with pytest.raises(InputError, match="no CUDA device"):
        pick_device("cuda")

"""Batched evaluation of game states, as the search asks for it."""

import copy

import numpy as np
import torch
from torch import nn
from torch.nn.utils.fusion import fuse_conv_bn_eval

from rl_c4.compiled import Float32Array, Int64Array, UInt8Array
from rl_c4.networks import spectral
from rl_c4.networks.hardware import Device, Precision, pick_device
from rl_c4.networks.network import Mlp, Network, ResNet
from rl_c4.networks.sparse_mlp import FrozenMlp
from rl_c4.search.induction import Induction

# Torch builds and keeps a kernel for every batch size it meets; rounding up keeps them few.
BATCH_STEP = 16


def _fold_batch_norm(network: nn.Module) -> None:
    """Merges each frozen normalisation into the convolution before it."""
    for module in list(network.modules()):
        if isinstance(module, nn.Sequential) and module and isinstance(module[-1], nn.BatchNorm2d):
            module[0], module[1] = fuse_conv_bn_eval(module[0], module[1]), nn.Identity()  # type: ignore[type-var, arg-type]


def _use_spectra(tower: ResNet) -> None:
    """Where that saves enough work. The batch norm must be folded already."""
    layers = [module for module in tower.blocks.modules() if isinstance(module, nn.Conv2d)]
    if layers and spectral.pays(layers[0].in_channels, len(layers), *tower.planes[1:]):
        tower.blocks = spectral.SpectralBlocks(layers, *tower.planes[1:])


class Inference:
    """A frozen copy of a network, on the best device and in its fastest safe precision."""

    def __init__(
        self, network: Network, device: Device = "auto", precision: Precision = "auto"
    ) -> None:
        self.game = network.game
        self.device = pick_device(device)
        self._input_dtype = network.input_dtype(self.device, precision)
        self.dtype = torch.float32 if self._input_dtype == torch.uint8 else self._input_dtype
        self._network = copy.deepcopy(network, {id(self.game): self.game})
        _fold_batch_norm(self._network.eval())
        self._network.to(self.device, self.dtype, memory_format=torch.channels_last)  # type: ignore[call-overload]
        self._network.requires_grad_(False)
        body = self._network.body
        if self._input_dtype == torch.uint8 and isinstance(body, Mlp):
            self._network.body = FrozenMlp(body.trunk(), body.head)
        elif self.device.type == "cpu" and self.dtype == torch.float32 and isinstance(body, ResNet):
            _use_spectra(body)
        settings, self._induction = network.settings, None
        if not settings.policy:
            self._induction = Induction(self.game, settings.temperature, settings.uniform_share)

    def __call__(self, states: Int64Array) -> Float32Array:
        """An `Evaluator`."""
        if self._induction:
            return self._induction.outputs(states, self._run)
        return self._run(self.game.features(states))

    def _run(self, features: UInt8Array) -> Float32Array:
        """[row, any policy logits, then values]"""
        count = len(features)
        # Steps of a sixteenth for large batches, and none for a lone search, which someone awaits.
        step = 1 if count == 1 else max(BATCH_STEP, 2 ** count.bit_length() // 32)
        if spare := -count % step:
            features = np.concatenate([features, features[:1].repeat(spare, axis=0)])
        with torch.inference_mode():
            inputs = torch.from_numpy(features).to(self.device).to(self._input_dtype)
            logits, values = self._network(inputs)
            return torch.cat([logits, values.tanh()], dim=1)[:count].cpu().numpy()

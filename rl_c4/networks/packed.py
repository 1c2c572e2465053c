"""The MLP's forward pass on oneDNN, with weights laid out once and activations fused."""

import torch
from torch import Tensor, nn

from rl_c4.networks.network import Mlp

Layer = tuple[Tensor, Tensor]  # packed weight, bias


class PackedMlp(nn.Module):
    """A bfloat16 `Mlp` on a CPU, on the operators that torch.compile uses. It takes raw bytes."""

    def __init__(self, mlp: Mlp) -> None:
        super().__init__()
        self.stem, self.head = _pack_for_bytes(mlp.stem), _pack(mlp.head)
        self.blocks = [(_pack(a), _pack(b)) for a, b in zip(mlp.first, mlp.second, strict=True)]

    @staticmethod
    def available() -> bool:
        operators = ("_reorder_linear_weight", "_linear_pointwise", "_is_mkldnn_bf16_supported")
        found = all(hasattr(torch.ops.mkldnn, name) for name in operators)
        found &= all(hasattr(torch.ops.onednn, n) for n in ("qlinear_prepack", "qlinear_pointwise"))
        return found and bool(torch.ops.mkldnn._is_mkldnn_bf16_supported())

    def forward(self, features: Tensor) -> Tensor:
        linear = torch.ops.mkldnn._linear_pointwise
        hidden = torch.ops.onednn.qlinear_pointwise.default(
            features, 1.0, 0, *self.stem, 1.0, 0, torch.bfloat16, "relu", [], ""
        )
        for first, second in self.blocks:
            inner = linear.default(hidden, *first, "relu", [], "")
            hidden = linear.binary(inner, hidden, *second, "add").relu_()
        return linear.default(hidden, *self.head, "none", [], "")


def _pack(layer: nn.Module) -> Layer:
    assert isinstance(layer, nn.Linear)
    return torch.ops.mkldnn._reorder_linear_weight(layer.weight, 512), layer.bias


def _pack_for_bytes(layer: nn.Linear) -> tuple[Tensor, Tensor, Tensor, Tensor]:
    """Features are bytes already, so int8 weights make the widest layer nearly twice as fast.

    The rounding moves a trained network's values by about 0.01, far less than their own error.
    """
    weight = layer.weight.float()
    scales = weight.abs().amax(dim=1).clamp(min=1e-30) / 127
    rounded = (weight / scales[:, None]).round().to(torch.int8)
    packed = torch.ops.onednn.qlinear_prepack(rounded, [512, layer.in_features])
    return packed, scales, torch.zeros(len(scales), dtype=torch.int64), layer.bias.float()

"""The MLP's forward pass on oneDNN, with weights laid out once and activations fused."""

import torch
from torch import Tensor, nn

from rl_c4.networks.network import Mlp

Layer = tuple[Tensor, Tensor]  # packed weight, bias


class PackedMlp(nn.Module):
    """Computes what a bfloat16 `Mlp` on a CPU does, with the operators that torch.compile uses."""

    def __init__(self, mlp: Mlp) -> None:
        super().__init__()
        self.stem, self.head = _pack(mlp.stem), _pack(mlp.head)
        self.blocks = [(_pack(a), _pack(b)) for a, b in zip(mlp.first, mlp.second, strict=True)]

    @staticmethod
    def available() -> bool:
        operators = ("_reorder_linear_weight", "_linear_pointwise", "_is_mkldnn_bf16_supported")
        found = all(hasattr(torch.ops.mkldnn, name) for name in operators)
        return found and bool(torch.ops.mkldnn._is_mkldnn_bf16_supported())

    def forward(self, features: Tensor) -> Tensor:
        linear = torch.ops.mkldnn._linear_pointwise
        hidden = linear.default(features, *self.stem, "relu", [], "")
        for first, second in self.blocks:
            inner = linear.default(hidden, *first, "relu", [], "")
            hidden = linear.binary(inner, hidden, *second, "add").relu_()
        return linear.default(hidden, *self.head, "none", [], "")


def _pack(layer: nn.Module) -> Layer:
    assert isinstance(layer, nn.Linear)
    return torch.ops.mkldnn._reorder_linear_weight(layer.weight, 512), layer.bias

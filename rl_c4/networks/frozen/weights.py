"""Stored weights, taken by name and checked against the shapes that they must have."""

import numpy as np

from rl_c4.files.tensors import Arrays
from rl_c4.kernels.compiled import Float32Array


class Weights:
    """Raises `KeyError` or `ValueError` where the arrays do not fit the architecture."""

    def __init__(self, arrays: Arrays) -> None:
        self._left = dict(arrays)

    def take(self, name: str, *shape: int) -> Float32Array:
        if (array := self._left.pop(name)).shape != shape:
            raise ValueError(f"{name} has the shape {array.shape}, not {shape}")
        return array.astype(np.float32, copy=False)

    def matrix(self, layer: str, inputs: int, outputs: int) -> Float32Array:
        """[input, output]: the weights of one of torch's linear layers."""
        return self.take(f"{layer}.weight", outputs, inputs).T

    def linear(self, layer: str, inputs: int, outputs: int) -> tuple[Float32Array, Float32Array]:
        return self.matrix(layer, inputs, outputs), self.take(f"{layer}.bias", outputs)

    def finish(self, *unused: str) -> None:
        """Checks that all were taken, but for those whose names begin with one of `unused`."""
        if left := [name for name in self._left if not name.startswith(unused)]:
            raise ValueError(f"{left[0]} belongs to no layer")

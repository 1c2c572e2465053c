"""Frozen residual blocks of 3×3 convolutions on a small board, by way of the Fourier transform.

On a torus with one more row and column, which serve as the padding, a convolution is one complex
product for each frequency. Half the frequencies mirror the others, and a complex product takes
three real ones. Connect 4 then needs 83 products for each pair of channels instead of 378.
"""

import math
from collections.abc import Sequence

import torch
from torch import Tensor, nn

WORTHWHILE = 0.55  # of the direct cost
CHUNK = 96  # positions whose transforms stay in the processor's cache
MAX_BYTES = 256 * 2**20  # the transformed weights are about ten times as large


def _frequencies(rows: int, columns: int) -> tuple[Tensor, Tensor]:
    """[frequency, 2] in turns per step, one of each mirrored pair; and how many each stands for."""
    high, wide = rows + 1, columns + 1
    pairs = {frozenset({(r, c), (-r % high, -c % wide)}) for r in range(high) for c in range(wide)}
    kept = torch.tensor(sorted((*min(pair), len(pair)) for pair in pairs), dtype=torch.float64)
    return kept[:, :2] / torch.tensor([high, wide]), kept[:, 2]


def _waves(frequencies: Tensor, rows: range, columns: range) -> tuple[Tensor, Tensor]:
    """[frequency, place]: the real and imaginary parts of exp(−2πi · frequency · place)."""
    places = torch.cartesian_prod(torch.tensor(rows), torch.tensor(columns)).double()
    angles = -2 * math.pi * frequencies @ places.T
    return angles.cos(), angles.sin()


def pays(width: int, layers: int, rows: int, columns: int) -> bool:
    terms, cells = 3 * len(_frequencies(rows, columns)[1]), rows * columns
    is_faster = terms * (2 * cells + width) < WORTHWHILE * 9 * cells * width
    return is_faster and 4 * layers * terms * width**2 <= MAX_BYTES


class SpectralBlocks(nn.Module):
    """(a + ib)(c + id) = (k₁ − k₃) + i(k₁ + k₂), with k = ((a + b)·c, a·(d − c), b·(c + d)).

    Where b and d are always zero, k₁ is all there is. It keeps its working space, so only one
    thread may call it at a time.
    """

    def __init__(self, layers: Sequence[nn.Conv2d], rows: int, columns: int) -> None:
        super().__init__()
        frequencies, counts = _frequencies(rows, columns)
        a, b = _waves(frequencies, range(rows), range(columns))
        c, d = _waves(frequencies, range(1, -2, -1), range(1, -2, -1))  # torch correlates
        paired, shares = counts == 2, counts[:, None] / counts.sum()

        def terms(first: Tensor, second: Tensor, third: Tensor) -> Tensor:
            return torch.cat([first, second[paired], third[paired]]).float()

        self.into = terms(a + b, a, b)  # [term, cell]
        self.back = terms(shares * (a + b), shares * b, shares * -a).T.contiguous()
        self.layers = []
        for layer in layers:
            assert layer.bias is not None
            taps = layer.weight.permute(2, 3, 1, 0).flatten(0, 1)
            weights = torch.tensordot(terms(c, d - c, c + d), taps, dims=1)  # [term, in, out]
            self.layers.append((weights, layer.bias / self.back[0, 0]))  # term 0 is the constant
        self.space = torch.empty(3, len(self.into) * CHUNK * layers[0].in_channels)

    def forward(self, planes: Tensor) -> Tensor:
        return torch.cat([self._run(some) for some in planes.chunk(-(-len(planes) // CHUNK))])

    def _run(self, planes: Tensor) -> Tensor:
        (count, width, rows, columns), terms = planes.shape, len(self.into)
        hidden = planes.permute(2, 3, 0, 1).reshape(rows * columns, -1).clone()
        spectra, products, inner = self.space[:, : terms * count * width].view(3, terms, -1)
        inner, by_term = inner[: len(hidden)], (terms, count, width)
        for number, (weights, bias) in enumerate(self.layers):
            torch.mm(self.into, inner if number % 2 else hidden, out=spectra)
            torch.bmm(spectra.view(by_term), weights, out=products.view(by_term))[0].add_(bias)
            if number % 2:
                hidden.addmm_(self.back, products).relu_()
            else:
                torch.mm(self.back, products, out=inner).relu_()
        return hidden.view(rows, columns, count, width).permute(2, 3, 0, 1)

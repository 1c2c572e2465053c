"""Random numbers for compiled code.

A stream is one uint64 in an array (SplitMix64). Every game in a batch owns one, so that what
happens in it does not depend on its neighbours, and saving the state is copying the array.
"""

import math

import numba
import numpy as np
from numpy.typing import NDArray

from rl_c4.kernels.compiled import inlined, kernel

Stream = NDArray[np.uint64]  # [1]
STREAM = numba.uint64[::1]


def new_streams(count: int, *seed: int) -> NDArray[np.uint64]:
    """[count, 1] independent streams. The first ones are the same whatever the count."""
    words = np.random.SeedSequence(seed).generate_state(count, np.uint64)
    return words.astype(np.uint64).reshape(count, 1)


@inlined
def scramble(bits: np.uint64) -> np.uint64:
    """A bijection in which every input bit affects every output bit."""
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@kernel
def uniform(stream: Stream) -> float:
    """A number in [0, 1)."""
    stream[0] += np.uint64(0x9E3779B97F4A7C15)
    return float(scramble(stream[0]) >> np.uint64(11)) * 2.0**-53


@kernel
def below(stream: Stream, limit: int) -> int:
    """An integer in [0, limit)."""
    return int(uniform(stream) * limit)


@kernel
def gamma(stream: Stream, shape: float) -> float:
    """A Gamma(shape, 1) variate, by Marsaglia and Tsang's method."""
    boost = 1.0
    if shape < 1:
        boost = (1 - uniform(stream)) ** (1 / shape)
        shape += 1
    offset = shape - 1 / 3
    while True:
        radius = math.sqrt(-2 * math.log(1 - uniform(stream)))
        normal = radius * math.cos(2 * math.pi * uniform(stream))
        cube = (1 + normal / math.sqrt(9 * offset)) ** 3
        if cube <= 0:
            continue
        if math.log(1 - uniform(stream)) < normal**2 / 2 + offset * (1 - cube + math.log(cube)):
            return boost * offset * cube


@inlined
def weighted_index(stream: Stream, weights: NDArray[np.floating]) -> int:
    """An index drawn in proportion to `weights`; never one of weight zero."""
    total = 0.0
    for weight in weights:
        total += weight
    remaining = uniform(stream) * total
    chosen = 0
    for index in range(len(weights)):
        if weights[index] > 0 and remaining >= 0:
            chosen = index
            remaining -= weights[index]
    return chosen

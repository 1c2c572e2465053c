"""What compiled code is written with: Numba's decorators and cache, vectors, random numbers."""

from rl_c4.exports import lazily

__getattr__, __all__ = lazily(
    __name__, {"compiled": "count_bits inlined kernel", "randomness": "below uniform"}
)

"""The replay buffer: the newest examples, as column arrays."""

import math

import numpy as np

from rl_c4.compiled import Int64Array
from rl_c4.games.game import Game
from rl_c4.search.moves import Examples, new_examples


class Replay:
    """Keeps the newest `share` of all examples ever added, and never more than `capacity`.

    The window grows with the run: early data goes stale fast, and late data hardly at all.
    """

    def __init__(self, game: Game, capacity: int, share: float) -> None:
        self._ring = new_examples(game, capacity)
        self._capacity, self._share = capacity, share
        self._added = self._size = 0

    def __len__(self) -> int:
        return self._size

    def add(self, examples: Examples) -> None:
        """All of `examples` stay in the window until the next call, if capacity allows."""
        count = len(examples.states)
        self._added += count
        wanted = max(count, math.ceil(self._share * self._added))
        self._size = min(self._capacity, self._size + count, wanted)
        kept = min(count, self._capacity)
        rows = np.arange(self._added - kept, self._added) % self._capacity
        self._ring.put(rows, examples.take(np.arange(count - kept, count)))

    def sample(self, count: int, rng: np.random.Generator) -> Examples:
        return self._take(rng.integers(self._size, size=count))

    def window(self) -> Examples:
        """Every kept example, oldest first."""
        return self._take(np.arange(self._size))

    def restore(self, window: Examples, added: int) -> None:
        """Continues from a saved `window`, after `added` examples in all."""
        self._added, self._size = added - len(window.states), 0
        self.add(window)

    def _take(self, offsets: Int64Array) -> Examples:
        rows = (self._added - self._size + offsets) % self._capacity
        return self._ring.take(rows)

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

    def add(self, examples: Examples, fresh: int = 0) -> None:
        """All of `examples` stay in the window until the next call, if capacity allows.

        So do the newest `fresh` ones, and the share is then of those before them.
        """
        count = len(examples.states)
        self._added += count
        wanted = max(count, fresh + math.ceil(self._share * (self._added - fresh)))
        self._size = min(self._capacity, self._size + count, wanted)
        kept = min(count, self._capacity)
        rows = np.arange(self._added - kept, self._added) % self._capacity
        self._ring.put(rows, examples.take(np.arange(count - kept, count)))

    def sample(self, count: int, rng: np.random.Generator) -> Examples:
        return self.take(rng.integers(self._size, size=count))

    def epochs(
        self, passes: int, fresh: int, older_share: float, rng: np.random.Generator
    ) -> Int64Array:
        """Offsets for `take`: shuffled passes over the newest `fresh` and one draw of the older."""
        older = max(0, self._size - fresh)
        drawn = min(older, round((self._size - older) * older_share / (1 - older_share)))
        rows = np.append(rng.choice(older, drawn, replace=False), np.arange(older, self._size))
        return np.concatenate([rng.permutation(rows) for _ in range(passes)])

    def window(self) -> Examples:
        """Every kept example, oldest first."""
        return self.take(np.arange(self._size))

    def restore(self, window: Examples, added: int) -> None:
        """Continues from a saved `window`, after `added` examples in all."""
        self._added, self._size = added - len(window.states), 0
        self.add(window)

    def take(self, offsets: Int64Array) -> Examples:
        rows = (self._added - self._size + offsets) % self._capacity
        return self._ring.take(rows)

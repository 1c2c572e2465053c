"""Long lists of moves: shortlists, and progressive widening.

A shortlist in a predictor's output has four floats for each move, best first: its logit, and the
move in three parts. All zeros mean that the search has no network.
"""

import math

import numpy as np
from numpy.typing import NDArray

from rl_c4.games.game import SHORTLIST_COLUMNS
from rl_c4.kernels.compiled import Float32Array, Int64Array, inlined
from rl_c4.kernels.randomness import Stream, below
from rl_c4.search.proofs import is_lost
from rl_c4.search.tree import Record, Records

PART_BITS = 22
PART = (1 << PART_BITS) - 1


@inlined
def keep_best(items: Int64Array, ratings: NDArray[np.float64], count: int, most: int) -> int:
    """Sorts the best `most` of the first `count` to the front of both, and returns how many."""
    kept = 0
    for index in range(count):
        item, rating = items[index], ratings[index]
        if kept < most or rating > ratings[kept - 1]:
            kept = min(kept + 1, most)
            place = kept - 1
            while place > 0 and rating > ratings[place - 1]:
                items[place], ratings[place] = items[place - 1], ratings[place - 1]
                place -= 1
            items[place], ratings[place] = item, rating
    return kept


@inlined
def write_entry(output: Float32Array, place: int, move: int, logit: float) -> None:
    entry = output[SHORTLIST_COLUMNS * place :]
    entry[0], entry[1] = logit, 1 + (move & PART)
    entry[2], entry[3] = move >> PART_BITS & PART, move >> 2 * PART_BITS


@inlined
def entry(output: Float32Array, place: int, otherwise: int) -> tuple[int, float]:
    """Reads a shortlist's move and logit at `place`, or returns (`otherwise`, 0) if it is empty."""
    parts = output[SHORTLIST_COLUMNS * place :]
    if parts[1] == 0:
        return otherwise, 0.0
    low, middle, high = np.int64(parts[1]) - 1, np.int64(parts[2]), np.int64(parts[3])
    return int(low | middle << PART_BITS | high << 2 * PART_BITS), float(parts[0])


@inlined
def _swap(first: Record, second: Record) -> None:
    """Swaps two edges, neither of which has been visited."""
    first.move, second.move = second.move, first.move
    first.prior, second.prior = second.prior, first.prior
    first.note, second.note = second.note, first.note
    first.proven, second.proven = second.proven, first.proven
    for seat in range(len(first.value)):
        first.value[seat], second.value[seat] = second.value[seat], first.value[seat]


@inlined
def sort_by_prior(edges: Records, stream: Stream) -> None:
    """Sorts by falling prior. Ties are shuffled, or widening would favour the earliest moves."""
    for index in range(1, len(edges)):
        _swap(edges[index], edges[below(stream, index + 1)])
    for index in range(1, len(edges)):
        while index > 0 and edges[index].prior > edges[index - 1].prior:
            _swap(edges[index], edges[index - 1])
            index -= 1


@inlined
def width(exponent: float, node: Record, edges: Records) -> int:
    """How many of the sorted edges hold ⌈N^exponent⌉ moves that are not proven to lose."""
    wanted = math.ceil(node.visits**exponent)
    for index in range(len(edges)):
        wanted -= not is_lost(edges[index], node.player)
        if wanted == 0:
            return index + 1
    return len(edges)

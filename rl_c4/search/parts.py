"""The four swappable parts of the search, and AlphaZero's choice for all but selection.

A part is a Numba function with the signature given here. The search calls it by address, so
replacing one compiles nothing else.
"""

from collections.abc import Callable
from typing import NamedTuple

import numba
import numpy as np
from numba import float64, int32, int64, uint8, void
from numpy.typing import NDArray

from rl_c4.compiled import (
    FLOAT32S,
    INT64S,
    Float32Array,
    Int64Array,
    UInt8Array,
    address_of,
    caller,
    inlined,
    kernel,
)
from rl_c4.games.rules import SIGNATURES, Rules
from rl_c4.randomness import STREAM, Stream, gamma
from rl_c4.search.learned.steering import STEERING
from rl_c4.search.proofs import is_lost
from rl_c4.search.tree import CONSTANTS, EDGE, HEAD, NODE, Record, Records, Scratch, Tree

_NODE, _EDGE, _CONSTANTS = (numba.from_dtype(dtype) for dtype in (NODE, EDGE, CONSTANTS))
_RULES = numba.types.NamedTuple([INT64S, int64[:, ::1], *[int64] * (1 + len(SIGNATURES))], Rules)

SELECT = int64(_CONSTANTS, _NODE, _EDGE[::1], STREAM)
PREPARE = void(_CONSTANTS, _RULES, uint8[::1], int32[::1], INT64S, _NODE, _EDGE[::1], STREAM)
BACK_UP = void(_CONSTANTS, _NODE, _EDGE, _NODE, FLOAT32S)
CHOOSE = int64(_CONSTANTS, _NODE, _EDGE[::1], float64[::1])

# A learned selector takes the place of two of them, and sees the whole tree.
_TREE = numba.types.NamedTuple(
    [numba.from_dtype(HEAD), _NODE[::1], int64[:, ::1], _EDGE[::1], STREAM, *[int32[::1]] * 2], Tree
)
_SCRATCH = numba.types.NamedTuple(
    [INT64S, INT64S, float64[::1], FLOAT32S, INT64S, uint8[::1]], Scratch
)
LEARNED_SELECT = int64(_CONSTANTS, _RULES, _SCRATCH, STEERING, _TREE, int64)
LEARNED_CHOOSE = int64(_CONSTANTS, STEERING, _TREE, float64[::1])

call_select = caller(SELECT)
call_prepare = caller(PREPARE)
call_back_up = caller(BACK_UP)
call_choose = caller(CHOOSE)
call_learned_select = caller(LEARNED_SELECT)
call_learned_choose = caller(LEARNED_CHOOSE)

PRIOR_TIE_BREAK = 1e-3  # in visits
TINY = 1e-30  # keeps a weight positive where a prior has underflowed


@kernel
def dirichlet_root(
    constants: Record,
    rules: Rules,
    features: UInt8Array,
    tallies: NDArray[np.int32],
    state: Int64Array,
    node: Record,
    edges: Records,
    stream: Stream,
) -> None:
    """Mixes Dirichlet noise into the root's prior."""
    if node.depth > 0 or constants.noise == 0:
        return
    start, total = stream[0], 0.0
    for _ in edges:  # with a small α every draw can underflow to zero
        total += gamma(stream, constants.noise_alpha) + 1e-300
    stream[0] = start  # the same draws again, since there is nowhere to keep them
    for edge in edges:
        share = (gamma(stream, constants.noise_alpha) + 1e-300) / total
        edge.prior += constants.noise * (share - edge.prior)


@kernel
def mean_backup(
    constants: Record, node: Record, edge: Record, leaf: Record, values: Float32Array
) -> None:
    """Counts a visit through `edge`, and updates both means and, as Welford does, its squares."""
    node.visits += 1
    edge.visits += 1
    surprise = values[node.player] - edge.value[node.player]
    for player in range(len(values)):
        node.value[player] += (values[player] - node.value[player]) / node.visits
        edge.value[player] += (values[player] - edge.value[player]) / edge.visits
    edge.squares += surprise * (values[node.player] - edge.value[node.player])


@inlined
def is_playable(root: Record, edge: Record) -> bool:
    """False for a move that a proof rules out."""
    if root.proven:
        return edge.proven and edge.value[root.player] >= root.value[root.player]
    return not is_lost(edge, root.player)


@kernel
def most_visited(
    constants: Record, root: Record, edges: Records, weights: NDArray[np.float64]
) -> int:
    """Weighs the root's moves by visits. Ties go to the larger prior, and then the larger Q."""
    best = 0
    for index in range(len(edges)):
        edge = edges[index]
        weight = edge.visits + PRIOR_TIE_BREAK * edge.prior + TINY
        weights[index] = is_playable(root, edge) * weight
        is_better = edge.value[root.player] > edges[best].value[root.player]
        if weights[index] > weights[best] or (weights[index] == weights[best] and is_better):
            best = index
    return best


class PartAddresses(NamedTuple):
    select: int
    prepare: int
    back_up: int
    choose: int


class Parts(NamedTuple):
    select: Callable[..., int]
    """Which of a node's edges a simulation follows."""
    prepare: Callable[..., None] = dirichlet_root
    """What else a node gets once it has priors."""
    back_up: Callable[..., None] = mean_backup
    """How a leaf's values change each node and edge above it."""
    choose: Callable[..., int] = most_visited
    """Which root move is played. It also weighs the moves, and their shares are learned."""

    def addresses(self) -> PartAddresses:
        return PartAddresses(*map(address_of, self, (SELECT, PREPARE, BACK_UP, CHOOSE)))

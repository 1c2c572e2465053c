"""The four swappable parts of the search, and AlphaZero's choice for each.

A part is a Numba function with the signature given here. The search calls it by address, so
replacing one compiles nothing else.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numba
import numpy as np
from numba import float64, int64, void
from numpy.typing import NDArray

from rl_c4.compiled import FLOAT32S, INT64S, Float32Array, Int64Array, address_of, caller, kernel
from rl_c4.games.rules import SIGNATURES, Rules
from rl_c4.randomness import STREAM, Stream
from rl_c4.search.proofs import is_lost
from rl_c4.search.tree import CONSTANTS, EDGE, NODE, Record, Records

_NODE, _EDGE, _CONSTANTS = (numba.from_dtype(dtype) for dtype in (NODE, EDGE, CONSTANTS))
_RULES = numba.types.NamedTuple([INT64S, int64[:, ::1], *[int64] * len(SIGNATURES)], Rules)

SELECT = int64(_CONSTANTS, _NODE, _EDGE[::1], STREAM)
EVALUATE = void(_CONSTANTS, _RULES, INT64S, FLOAT32S, STREAM)
BACK_UP = void(_CONSTANTS, _NODE, _EDGE, FLOAT32S)
CHOOSE = void(_CONSTANTS, _NODE, _EDGE[::1], float64[::1])

call_select = caller(SELECT)
call_evaluate = caller(EVALUATE)
call_back_up = caller(BACK_UP)
call_choose = caller(CHOOSE)

PRIOR_TIE_BREAK = 1e-3  # in visits


@kernel
def puct(constants: Record, node: Record, edges: Records, stream: Stream) -> int:
    """The move with the largest Q + c·P·√N / (1 + n), leaving out proven losses."""
    exploration = constants.c * math.sqrt(node.visits)
    unvisited_value = node.value[node.player] - constants.fpu
    best, best_score = 0, -math.inf
    for index in range(len(edges)):
        edge = edges[index]
        value = edge.value[node.player] if edge.visits or edge.proven else unvisited_value
        score = value + exploration * edge.prior / (1 + edge.visits)
        if score > best_score and not is_lost(edge, node.player):
            best, best_score = index, score
    return best


@kernel
def network_value(
    constants: Record, rules: Rules, state: Int64Array, values: Float32Array, stream: Stream
) -> None:
    """Keeps `values` as the network gave them. A rollout would replace them, or mix itself in."""


@kernel
def mean_backup(constants: Record, node: Record, edge: Record, values: Float32Array) -> None:
    """Counts a visit through `edge`, and moves both running means toward `values`."""
    node.visits += 1
    edge.visits += 1
    for player in range(len(values)):
        node.value[player] += (values[player] - node.value[player]) / node.visits
        edge.value[player] += (values[player] - edge.value[player]) / edge.visits


@kernel
def most_visited(
    constants: Record, root: Record, edges: Records, weights: NDArray[np.float64]
) -> None:
    """Weighs the root's moves by visits, but gives nothing to what a proof rules out."""
    for index in range(len(edges)):
        edge = edges[index]
        if root.proven:
            allowed = edge.proven and edge.value[root.player] >= root.value[root.player]
        else:
            allowed = not is_lost(edge, root.player)
        # The tiny constant keeps a weight positive where a prior has underflowed.
        weights[index] = allowed * (edge.visits + PRIOR_TIE_BREAK * edge.prior + 1e-30)


class PartAddresses(NamedTuple):
    select: int
    evaluate: int
    back_up: int
    choose: int


class Parts(NamedTuple):
    select: Callable[..., int] = puct
    """Which of a node's edges a simulation follows."""
    evaluate: Callable[..., None] = network_value
    """What a new leaf is worth, given the network's opinion."""
    back_up: Callable[..., None] = mean_backup
    """How a leaf's values change each node and edge above it."""
    choose: Callable[..., None] = most_visited
    """The final weight of each root move: the largest is played, and their shares are learned."""

    def addresses(self) -> PartAddresses:
        return PartAddresses(*map(address_of, self, (SELECT, EVALUATE, BACK_UP, CHOOSE)))

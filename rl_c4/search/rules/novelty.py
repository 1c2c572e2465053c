"""UCT that is drawn toward positions unlike those it has seen.

A node's note is its novelty as a leaf, and an edge's note is the mean novelty below it.
"""

import math

import numpy as np
from numpy.typing import NDArray

from rl_c4.games import calls
from rl_c4.games.calls import CompiledGame
from rl_c4.games.game import Game
from rl_c4.kernels.compiled import Float32Array, Int64Array, UInt8Array, fill, kernel
from rl_c4.kernels.randomness import Stream
from rl_c4.search.parts import Parts, dirichlet_root, mean_backup
from rl_c4.search.rules.formulas import best_by_uct
from rl_c4.search.tree import Record, Records


def counters(game: Game) -> int:
    """Returns one counter per network input and player, as inputs are from the mover's side."""
    return game.players * game.feature_bytes


@kernel
def select(constants: Record, node: Record, edges: Records, stream: Stream) -> int:
    return best_by_uct(constants, node, edges, stream, constants.beta)


@kernel
def prepare(
    constants: Record,
    compiled: CompiledGame,
    features: UInt8Array,
    counters: NDArray[np.int32],
    state: Int64Array,
    node: Record,
    edges: Records,
    stream: Stream,
) -> None:
    """A leaf's novelty is 1 / √(how many of this search's leaves had its rarest input)."""
    dirichlet_root(constants, compiled, features, counters, state, node, edges, stream)
    fill(features, 0)
    calls.encode(compiled, state, features)
    seen, rarest = counters[node.player * len(features) :], 2**31 - 1
    for index in range(len(features)):
        seen[index] += features[index] != 0
        rarest = min(rarest, seen[index] if features[index] else rarest)
    node.note = 1 / math.sqrt(rarest)


@kernel
def back_up(
    constants: Record, node: Record, edge: Record, leaf: Record, values: Float32Array
) -> None:
    """A simulation that ends in a proven node or move brings no novelty."""
    mean_backup(constants, node, edge, leaf, values)
    is_known = leaf.proven or (leaf.visits > 1 and leaf.depth < constants.depth)
    edge.note += ((0.0 if is_known else leaf.note) - edge.note) / edge.visits


PARTS = Parts(select, prepare, back_up)

"""Searches a list of positions."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rl_c4.compiled import Float32Array, Int64Array
from rl_c4.games.game import Game
from rl_c4.randomness import new_streams
from rl_c4.search.batch import Evaluator, Search
from rl_c4.search.parts import Parts
from rl_c4.search.settings import SearchSettings
from rl_c4.search.tree import EDGE, FINISHED, IDLE, NODE, ROOT, Records, tree_bytes

TREES = 512
FOREST_BYTES = 256 * 2**20


class Analysis(NamedTuple):
    """The roots of finished searches. A row's first `roots["edge_count"]` moves are real."""

    roots: Records  # [position]
    edges: Records  # [position, move]
    weights: NDArray[np.float64]  # [position, move]: the largest is the move to play

    @property
    def best_moves(self) -> Int64Array:
        """[position]"""
        return self.edges["move"][np.arange(len(self.roots)), self.weights.argmax(axis=1)]

    @property
    def q(self) -> Float32Array:
        """[position, move]: the value for the mover; NaN if neither visited nor proven."""
        values = self.edges["value"][np.arange(len(self.roots)), :, self.roots["player"]]
        return np.where((self.edges["visits"] > 0) | self.edges["proven"], values, np.nan)

    @property
    def values(self) -> Float32Array:
        """[position]: the best move's value for the mover; without search, the network's."""
        rows = np.arange(len(self.roots))
        best = self.q[rows, self.weights.argmax(axis=1)]
        return np.where(np.isnan(best), self.roots["value"][rows, self.roots["player"]], best)


def analyse(
    game: Game,
    evaluator: Evaluator,
    states: Int64Array,
    settings: SearchSettings,
    seed: int = 0,
    parts: Parts | None = None,
) -> Analysis:
    """Searches unfinished `states`, each as if it were the only one."""
    count = len(states)
    trees = max(1, min(count, TREES, FOREST_BYTES // tree_bytes(game, settings.sims)))
    search = Search(game, settings, new_streams(trees, seed), parts)
    forest, first_stream = search.batch.forest, new_streams(1, seed)
    shape = (count, game.max_moves)
    analysis = Analysis(np.zeros(count, NODE), np.zeros(shape, EDGE), np.zeros(shape))
    position_in = np.zeros(trees, np.int64)

    started = finished = 0
    while finished < count:
        idle = np.flatnonzero(forest.heads["status"] == IDLE)[: count - started]
        if len(idle):
            position_in[idle] = started + np.arange(len(idle))
            forest.streams[idle] = first_stream
            search.plant(idle, states[position_in[idle]])
            started += len(idle)
        search.step(evaluator)
        done = np.flatnonzero(forest.heads["status"] == FINISHED)
        if len(done):
            analysis.roots[position_in[done]] = forest.nodes[done, ROOT]
            analysis.edges[position_in[done]] = forest.edges[done, : game.max_moves]
            analysis.weights[position_in[done]] = search.batch.weights[done]
            forest.heads["status"][done] = IDLE
            finished += len(done)

    unused = np.arange(game.max_moves) >= analysis.roots["edge_count"][:, None]
    analysis.edges[unused] = np.zeros((), EDGE)
    analysis.weights[unused] = 0
    return analysis

"""Searches a list of positions."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rl_c4.games.game import Game
from rl_c4.kernels.compiled import Float32Array, Int64Array
from rl_c4.kernels.randomness import new_streams
from rl_c4.search.batch import Predictor, Search
from rl_c4.search.cache import Cache
from rl_c4.search.rules.registry import Rule
from rl_c4.search.settings import SearchSettings
from rl_c4.search.tree import EDGE, FINISHED, IDLE, NODE, ROOT, Records, tree_bytes

TREES = 512
TREES_WITHOUT_NETWORK = 16  # there is no batch to fill, and few trees stay in the processor's cache
FOREST_BYTES = 256 * 2**20

TreeCallback = Callable[[Records, Records, Int64Array], None]
"""Is called with the nodes, edges and states of each finished tree, before it is reused."""


class Analysis(NamedTuple):
    """The roots of finished searches. A row's first `roots["edge_count"]` moves are real."""

    roots: Records  # [position]
    edges: Records  # [position, move]
    weights: NDArray[np.float64]  # [position, move]: in proportion to the policy target
    choices: Int64Array  # [position]: which of the moves to play

    @property
    def legal(self) -> NDArray[np.bool_]:
        """[position, move]: True for a root's moves, and False for padding."""
        return np.arange(self.edges.shape[1]) < self.roots["edge_count"][:, None]

    @property
    def best_moves(self) -> Int64Array:
        """[position]: the move to play."""
        return self.edges["move"][np.arange(len(self.roots)), self.choices]

    @property
    def q(self) -> Float32Array:
        """[position, move]: the value for the mover; NaN if neither visited nor proven."""
        values = self.edges["value"][np.arange(len(self.roots)), :, self.roots["player"]]
        return np.where((self.edges["visits"] > 0) | self.edges["proven"], values, np.nan)

    @property
    def values(self) -> Float32Array:
        """[position]: the best move's value for the mover; without search, the network's."""
        rows = np.arange(len(self.roots))
        best = self.q[rows, self.choices]
        return np.where(np.isnan(best), self.roots["value"][rows, self.roots["player"]], best)


def empty_analysis(game: Game, count: int) -> Analysis:
    shape = (count, game.max_edges)
    return Analysis(
        np.zeros(count, NODE), np.zeros(shape, EDGE), np.zeros(shape), np.zeros(count, np.int64)
    )


def analyse(
    game: Game,
    predictor: Predictor | None,
    states: Int64Array,
    settings: SearchSettings,
    streams: NDArray[np.uint64] | None = None,
    rule: Rule | None = None,
    cache: Cache | None = None,
    on_tree: TreeCallback | None = None,
) -> Analysis:
    """Searches unfinished `states`, each as if it were the only one, with its own stream."""
    count = len(states)
    streams = new_streams(1, 0).repeat(count, axis=0) if streams is None else streams
    trees = max(1, min(count, TREES, FOREST_BYTES // tree_bytes(game, settings.sims)))
    trees = trees if predictor else min(trees, TREES_WITHOUT_NETWORK)
    search = Search(game, settings, new_streams(trees, 0), rule, cache, predictor is not None)
    forest, analysis = search.batch.forest, empty_analysis(game, count)
    position_in = np.zeros(trees, np.int64)

    started = finished = 0
    while finished < count:
        idle = np.flatnonzero(forest.headers["status"] == IDLE)[: count - started]
        if len(idle):
            position_in[idle] = started + np.arange(len(idle))
            forest.streams[idle] = streams[position_in[idle]]
            forest.headers["search"][idle] = position_in[idle]
            search.start_search(idle, states[position_in[idle]])
            started += len(idle)
        search.step(predictor)
        done = np.flatnonzero(forest.headers["status"] == FINISHED)
        if len(done):
            analysis.roots[position_in[done]] = forest.nodes[done, ROOT]
            analysis.edges[position_in[done]] = forest.edges[done, : game.max_edges]
            analysis.weights[position_in[done]] = search.batch.weights[done]
            analysis.choices[position_in[done]] = forest.headers["choice"][done]
            forest.headers["status"][done] = IDLE
            finished += len(done)
            if on_tree:
                for tree in done:
                    on_tree(forest.nodes[tree], forest.edges[tree], forest.states[tree])

    analysis.edges[~analysis.legal] = np.zeros((), EDGE)
    analysis.weights[~analysis.legal] = 0
    return analysis

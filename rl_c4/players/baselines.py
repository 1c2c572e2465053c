"""Players that rate each move directly: `random` and `greedy`."""

from abc import abstractmethod

import numpy as np
from numpy.typing import NDArray

from rl_c4.compiled import Int64Array, copy, inlined, kernel
from rl_c4.games.game import Game
from rl_c4.games.rules import Rules, call_moves, call_play, call_player, call_result
from rl_c4.players.player import Player, SeedSettings, Streams, draw_choices
from rl_c4.randomness import Stream
from rl_c4.search.analysis import Analysis, Onlooker, empty_analysis
from rl_c4.search.tree import Scratch, new_scratch


@kernel
def _list_moves(rules: Rules, scratch: Scratch, states: Int64Array, analysis: Analysis) -> None:
    for row in range(len(states)):
        root = analysis.roots[row]
        root.player = call_player(rules.player, (rules.constants, states[row]))
        root.edge_count = call_moves(rules.moves, (rules.constants, states[row], scratch.moves))
        for index in range(root.edge_count):
            analysis.edges[row, index].move = scratch.moves[index]


class RatingPlayer(Player):
    """Plays any of the moves that it likes, all equally often."""

    def __init__(self, game: Game, settings: SeedSettings) -> None:
        self.game, self.settings = game, settings

    @abstractmethod
    def _likes(self, states: Int64Array, streams: Streams, analysis: Analysis) -> NDArray[np.bool_]:
        """[position, move]. It may also write what it knows of their values to `analysis`."""

    def _analyse(self, states: Int64Array, streams: Streams, onlooker: Onlooker | None) -> Analysis:
        analysis, streams = empty_analysis(self.game, len(states)), streams.copy()
        _list_moves(self.game.rules, new_scratch(self.game), states, analysis)
        liked = self._likes(states, streams, analysis) & analysis.legal
        analysis.weights[:] = analysis.edges["prior"] = liked / liked.sum(axis=1, keepdims=True)
        draw_choices(analysis.weights, streams, analysis.choices)
        return analysis


class RandomPlayer(RatingPlayer):
    knows_values = False

    def _likes(self, states: Int64Array, streams: Streams, analysis: Analysis) -> NDArray[np.bool_]:
        return analysis.legal


@inlined
def _worst_reply(
    rules: Rules, scratch: Scratch, state: Int64Array, mover: int, stream: Stream
) -> float:
    """The mover's value if the game has ended, or else the least with which a reply can end it."""
    if call_result(rules.result, (rules.constants, state, scratch.values)):
        return scratch.values[mover]
    worst = 0.0
    if call_player(rules.player, (rules.constants, state)) != mover:
        count = call_moves(rules.moves, (rules.constants, state, scratch.moves))
        for reply in scratch.moves[:count]:
            copy(state, scratch.state)
            call_play(rules.play, (rules.constants, scratch.state, reply, stream))
            if call_result(rules.result, (rules.constants, scratch.state, scratch.values)):
                worst = min(worst, scratch.values[mover])
    return worst


@kernel
def _rate_greedily(
    rules: Rules,
    scratch: Scratch,
    child: Int64Array,
    states: Int64Array,
    streams: Streams,
    analysis: Analysis,
) -> None:
    for row in range(len(states)):
        root = analysis.roots[row]
        for index in range(root.edge_count):
            copy(states[row], child)
            move = analysis.edges[row, index].move
            call_play(rules.play, (rules.constants, child, move, streams[row]))
            rating = _worst_reply(rules, scratch, child, root.player, streams[row])
            analysis.weights[row, index] = rating


class GreedyPlayer(RatingPlayer):
    """Wins at once if it can, and else avoids losing to the next move. It samples chance once."""

    knows_values = False

    def _likes(self, states: Int64Array, streams: Streams, analysis: Analysis) -> NDArray[np.bool_]:
        game, child = self.game, np.zeros(self.game.state_size, np.int64)
        _rate_greedily(game.rules, new_scratch(game), child, states, streams, analysis)
        ratings = np.where(analysis.legal, analysis.weights, -np.inf)
        return ratings == ratings.max(axis=1, keepdims=True)

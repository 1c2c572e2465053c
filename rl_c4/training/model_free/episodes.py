"""Many games at once, each move straight from a network."""

import math
import time
from collections import Counter
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rl_c4.compiled import Float32Array, Int64Array, copy, fill, inlined, kernel
from rl_c4.games.game import Game
from rl_c4.games.rules import (
    Rules,
    call_moves,
    call_play,
    call_player,
    call_policy_index,
    call_result,
    call_shaping,
)
from rl_c4.randomness import Stream, below, uniform, weighted_index
from rl_c4.search.batch import Evaluator
from rl_c4.search.cache import canonicalise
from rl_c4.search.moves import open_game
from rl_c4.search.tree import Scratch, new_scratch
from rl_c4.training.model_free.steps import Steps, lambda_returns, new_steps

EVERY_SEAT = -1
COUNTS = ("positions", "games", "opponent_games", "opponent_half_points")
POSITIONS, GAMES, OPPONENT_GAMES, HALF_POINTS = range(4)


class Recipe(NamedTuple):
    """How the games are played and credited."""

    opening_odds: NDArray[np.float64]  # [number of random moves]
    seat_odds: NDArray[np.float64]  # [seat]: where the learner sits against an opponent
    opponent_share: float  # of the games; the rest are self-play
    temperature: float  # 0 takes the largest logit
    epsilon: float  # the share of moves that are random instead
    opponent_epsilon: float
    shaping: float
    gamma: float
    lambda_: float


class Tables(NamedTuple):
    """The games in progress. A step is one decision of the learner."""

    states: Int64Array  # [game, state]
    streams: Stream  # [game, 1]
    seats: Int64Array  # [game]: the learner's, or EVERY_SEAT
    is_theirs: NDArray[np.bool_]  # [game]: the opponent is to move
    plies: Int64Array  # [game]
    lengths: Int64Array  # [game]: steps so far
    step_states: Int64Array  # [game, step, state]
    movers: Int64Array  # [game, step]
    actions: Int64Array  # [game, step]
    log_probabilities: Float32Array  # [game, step]
    values: Float32Array  # [game, step, seat]
    rewards: Float32Array  # [game, step, seat]
    returns: Float32Array  # [step, seat] of the game that has just ended


@inlined
def _face_mover(rules: Rules, scratch: Scratch, tables: Tables, game: int) -> None:
    """Turns the board to its least image, which is also all that a player shows a network."""
    state, spare = tables.states[game], tables.step_states[game, tables.lengths[game]]
    copy(state, spare)
    canonicalise(rules, spare, state, scratch.state)
    mover = call_player(rules.player, (rules.constants, state))
    tables.is_theirs[game] = tables.seats[game] != EVERY_SEAT and tables.seats[game] != mover


@kernel
def _begin(rules: Rules, scratch: Scratch, recipe: Recipe, tables: Tables, game: int) -> None:
    stream = tables.streams[game]
    length = weighted_index(stream, recipe.opening_odds)
    open_game(rules, scratch, tables.states[game], length, stream)
    is_opposed = uniform(stream) < recipe.opponent_share
    tables.seats[game] = weighted_index(stream, recipe.seat_odds) if is_opposed else EVERY_SEAT
    tables.plies[game] = tables.lengths[game] = 0
    _face_mover(rules, scratch, tables, game)


@inlined
def _draw(
    logits: NDArray[np.float64], temperature: float, epsilon: float, stream: Stream
) -> tuple[int, float]:
    """An index and its probability. Overwrites `logits`."""
    largest, total = -math.inf, 0.0
    for logit in logits:
        largest = max(largest, logit)
    for index, logit in enumerate(logits):
        logits[index] = (
            math.exp((logit - largest) / temperature) if temperature else logit == largest
        )
        total += logits[index]
    is_random = uniform(stream) < epsilon
    chosen = below(stream, len(logits)) if is_random else weighted_index(stream, logits)
    return chosen, epsilon / len(logits) + (1 - epsilon) * logits[chosen] / total


@inlined
def _move(
    rules: Rules, scratch: Scratch, recipe: Recipe, tables: Tables, game: int, output: Float32Array
) -> bool:
    """Plays a move, and records it if it is the learner's. Writes the values if the game ends."""
    state, stream, is_ours = tables.states[game], tables.streams[game], not tables.is_theirs[game]
    count = call_moves(rules.moves, (rules.constants, state, scratch.moves))
    indices, logits = scratch.winners[:count], scratch.weights[:count]
    for slot, move in enumerate(scratch.moves[:count]):
        indices[slot] = call_policy_index(rules.policy_index, (rules.constants, state, move))
        logits[slot] = output[indices[slot]]
    epsilon = recipe.epsilon if is_ours else recipe.opponent_epsilon
    slot, probability = _draw(logits, recipe.temperature, epsilon, stream)

    step, players = tables.lengths[game], len(scratch.values)
    mover = call_player(rules.player, (rules.constants, state))
    before, rewards = tables.step_states[game, step], tables.rewards[game, step]
    copy(state, before)
    call_play(rules.play, (rules.constants, state, scratch.moves[slot], stream))
    is_over = call_result(rules.result, (rules.constants, state, scratch.values))
    if is_ours:
        tables.movers[game, step], tables.actions[game, step] = mover, indices[slot]
        tables.log_probabilities[game, step] = math.log(probability)
        for offset, value in enumerate(output[len(output) - players :]):
            tables.values[game, step, (mover + offset) % players] = value
        fill(rewards, 0)
        if recipe.shaping and not is_over:  # at the others' cost, as a win is
            bonus = recipe.shaping * call_shaping(rules.shaping, (rules.constants, before, state))
            fill(rewards, -bonus / max(1, players - 1))
            rewards[mover] = bonus
        tables.lengths[game] += 1
    return is_over


@inlined
def _write_steps(
    recipe: Recipe, tables: Tables, game: int, outcome: Float32Array, steps: Steps, first_row: int
) -> None:
    length, players = tables.lengths[game], len(outcome)
    rewards, values = tables.rewards[game, :length], tables.values[game]
    for seat in range(players if length else 0):
        rewards[length - 1, seat] += outcome[seat]
    lambda_returns(rewards, values, recipe.gamma, recipe.lambda_, tables.returns)
    for step in range(length):
        row, mover, later = first_row + step, tables.movers[game, step], min(step + 1, length - 1)
        copy(tables.step_states[game, step], steps.states[row])
        copy(tables.step_states[game, later], steps.next_states[row])
        steps.actions[row], steps.rewards[row] = tables.actions[game, step], rewards[step, mover]
        steps.next_signs[row] = (later > step) * (1 if tables.movers[game, later] == mover else -1)
        steps.log_probabilities[row] = tables.log_probabilities[game, step]
        steps.advantages[row] = tables.returns[step, mover] - values[step, mover]
        for offset in range(players):
            steps.returns[row, offset] = tables.returns[step, (mover + offset) % players]


@kernel
def _advance(
    rules: Rules,
    scratch: Scratch,
    recipe: Recipe,
    tables: Tables,
    outputs: Float32Array,
    steps: Steps,
    counts: Int64Array,
) -> None:
    """One move in every game. One that ends goes to `steps`, and another takes its place."""
    max_plies = tables.movers.shape[1]
    for game in range(len(outputs)):
        is_over = _move(rules, scratch, recipe, tables, game, outputs[game])
        tables.plies[game] += 1
        if not is_over and tables.plies[game] < max_plies:
            _face_mover(rules, scratch, tables, game)
            continue
        if not is_over:  # too long a game is drawn
            fill(scratch.values, 0)
        _write_steps(recipe, tables, game, scratch.values, steps, counts[POSITIONS])
        counts[POSITIONS] += tables.lengths[game]
        counts[GAMES] += 1
        if tables.seats[game] != EVERY_SEAT:
            counts[OPPONENT_GAMES] += 1
            counts[HALF_POINTS] += 1 + int(np.sign(scratch.values[tables.seats[game]]))
        _begin(rules, scratch, recipe, tables, game)


def table_bytes(game: Game) -> int:
    """For one game in progress, with its room in the output."""
    return game.max_plies * (24 * game.state_size + 12 * game.players + 44)


class Episodes:
    """One endless series of games for each random stream."""

    def __init__(self, game: Game, recipe: Recipe, streams: Stream) -> None:
        self._game, self._scratch, self.streams = game, new_scratch(game), streams
        games, shape = len(streams), (len(streams), game.max_plies)
        self._tables = Tables(
            states=np.zeros((games, game.state_size), np.int64),
            streams=streams,
            seats=np.zeros(games, np.int64),
            is_theirs=np.zeros(games, np.bool_),
            plies=np.zeros(games, np.int64),
            lengths=np.zeros(games, np.int64),
            step_states=np.zeros((*shape, game.state_size), np.int64),
            movers=np.zeros(shape, np.int64),
            actions=np.zeros(shape, np.int64),
            log_probabilities=np.zeros(shape, np.float32),
            values=np.zeros((*shape, game.players), np.float32),
            rewards=np.zeros((*shape, game.players), np.float32),
            returns=np.zeros((game.max_plies, game.players), np.float32),
        )
        for number in range(games):
            _begin(game.rules, self._scratch, recipe, self._tables, number)

    def play(
        self,
        recipe: Recipe,
        learner: Evaluator,
        opponent: Evaluator | None,
        positions: int,
        seconds: float = math.inf,
    ) -> tuple[Steps, Counter[str]]:
        """Until finished games hold this many steps, or time is up. The rest pause."""
        game, tables, deadline = self._game, self._tables, time.monotonic() + seconds
        steps = new_steps(game, positions + tables.movers.size)
        outputs = np.zeros((len(tables.states), game.policy_size + game.players), np.float32)
        counts = np.zeros(len(COUNTS), np.int64)
        while counts[POSITIONS] < positions and time.monotonic() < deadline:
            for evaluator, rows in ((learner, ~tables.is_theirs), (opponent, tables.is_theirs)):
                if evaluator and rows.any():
                    outputs[rows] = evaluator(tables.states[rows])
            _advance(game.rules, self._scratch, recipe, tables, outputs, steps, counts)
        kept = Steps._make(column[: counts[POSITIONS]].copy() for column in steps)
        return kept, Counter(dict(zip(COUNTS, counts.tolist(), strict=True)))

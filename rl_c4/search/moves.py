"""Turns finished searches into moves, and finished games into training examples."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rl_c4.compiled import Float32Array, Int64Array, copy, fill, inlined, kernel
from rl_c4.games.game import NOBODY, Game
from rl_c4.games.rules import (
    Rules,
    call_act,
    call_conceal,
    call_moves,
    call_play,
    call_player,
    call_policy_index,
    call_result,
    call_start,
)
from rl_c4.randomness import Stream, uniform, weighted_index
from rl_c4.search.batch import plant, tree_at
from rl_c4.search.proofs import foresee
from rl_c4.search.settings import Opening, SelfPlaySettings
from rl_c4.search.tree import FINISHED, IDLE, ROOT, Forest, Scratch, Tree

POSITIONS, GAMES = range(2)
MAX_REGRET = 2.0


class Examples(NamedTuple):
    """Positions with what the network should say about them."""

    states: Int64Array  # [row, state]
    policies: Float32Array  # [row, policy index]
    values: Float32Array  # [row, player], starting with the mover


class Played(NamedTuple):
    examples: Examples
    versions: Int64Array  # [row]: of the weights in use when the position's search began


class History(NamedTuple):
    """The searched moves of the games in progress."""

    lengths: Int64Array  # [game]
    played_out: NDArray[np.bool_]  # [game]: it goes on even when it is decided
    truths: Int64Array  # [game, state]: the position, with what its mover's tree may not see
    states: Int64Array  # [game, ply, state]: after `act`, in a game that has it
    policies: Float32Array  # [game, ply, policy index]
    values: Float32Array  # [game, ply, player]: of the best move, by seat
    movers: Int64Array  # [game, ply]
    trust: Float32Array  # [game, ply]: λ, or 0 where what followed says nothing of the best move
    versions: Int64Array  # [game, ply]


class Recipe(NamedTuple):
    """`SelfPlaySettings` for compiled code."""

    opening_odds: NDArray[np.float64]  # [number of random moves]
    temperature: float
    temperature_moves: int
    sampled_share: float
    td_lambda: float
    blunder: float
    decided: float
    played_out: float
    q_weight: float
    softness: float


@kernel
def open_game(
    rules: Rules, scratch: Scratch, state: Int64Array, length: int, stream: Stream
) -> None:
    """Starts a game with up to `length` random moves, none of which visibly decides it."""
    fill(state, 0)
    call_start(rules.start, (rules.constants, state, stream))
    for _ in range(length):
        count = call_moves(rules.moves, (rules.constants, state, scratch.moves))
        foresee(rules, state, scratch.moves[:count], scratch.winners[:count])
        for index in range(count):
            scratch.weights[index] = scratch.winners[index] == NOBODY
        chosen = weighted_index(stream, scratch.weights[:count])
        if scratch.winners[chosen] != NOBODY:
            return
        copy(state, scratch.state)
        call_play(rules.play, (rules.constants, scratch.state, scratch.moves[chosen], stream))
        if call_result(rules.result, (rules.constants, scratch.state, scratch.values)):
            return
        copy(scratch.state, state)


@inlined
def _pick(recipe: Recipe, weights: NDArray[np.float64], best: int, ply: int, stream: Stream) -> int:
    """The move to play. Overwrites `weights`."""
    if recipe.temperature == 0 or ply >= recipe.temperature_moves:
        return best
    if uniform(stream) >= recipe.sampled_share:
        return best
    largest = 0.0
    for weight in weights:
        largest = max(largest, weight)
    for index in range(len(weights)):
        weights[index] = (weights[index] / largest) ** (1 / recipe.temperature)
    return weighted_index(stream, weights)


@inlined
def _write_policy(
    rules: Rules,
    recipe: Recipe,
    tree: Tree,
    weights: NDArray[np.float64],
    best_values: Float32Array,
    policy: Float32Array,
) -> None:
    """In proportion to weight^(1 / softness) × exp(−q_weight × how far the move trails)."""
    root, state, total = tree.nodes[ROOT], tree.states[ROOT], 0.0
    fill(policy, 0)
    for index in range(root.edge_count if len(policy) else 0):
        edge = tree.edges[index]
        lag = max(0.0, best_values[root.player] - edge.value[root.player]) if edge.visits else 0.0
        weight = weights[index] ** (1 / recipe.softness) * math.exp(-recipe.q_weight * lag)
        policy[call_policy_index(rules.policy_index, (rules.constants, state, edge.move))] = weight
        total += weight
    for index in range(len(policy)):
        policy[index] /= total


@inlined
def _move(
    rules: Rules,
    recipe: Recipe,
    history: History,
    game: int,
    tree: Tree,
    weights: NDArray[np.float64],
    final_values: Float32Array,
) -> bool:
    """Records a finished search and plays its move. If that ends the game, writes its values."""
    root, state, ply = tree.nodes[ROOT], tree.states[ROOT], history.lengths[game]
    best = tree.head.choice
    best_edge = tree.edges[best]
    best_values = best_edge.value if best_edge.visits or best_edge.proven else root.value
    _write_policy(rules, recipe, tree, weights, best_values, history.policies[game, ply])
    played = tree.edges[_pick(recipe, weights[: root.edge_count], best, ply, tree.stream)]
    regret = best_edge.value[root.player] - played.value[root.player]
    if played.move != best_edge.move and not (played.visits or played.proven):
        regret = MAX_REGRET  # the search never looked at it

    copy(state, history.states[game, ply])
    copy(best_values, history.values[game, ply])
    history.movers[game, ply] = root.player
    if rules.act:
        kept = history.states[game, ply]
        call_act(rules.act, (rules.constants, kept, played.move))
        history.movers[game, ply] = call_player(rules.player, (rules.constants, kept))
    history.trust[game, ply] = recipe.td_lambda if regret <= recipe.blunder else 0.0
    history.lengths[game] += 1

    if rules.conceal:
        copy(history.truths[game], state)
    call_play(rules.play, (rules.constants, state, played.move, tree.stream))
    if call_result(rules.result, (rules.constants, state, final_values)):
        return True
    copy(best_values, final_values)
    is_decided = root.proven or abs(best_values[root.player]) > recipe.decided
    is_longest = history.lengths[game] == history.movers.shape[1]
    return is_longest or (is_decided and not history.played_out[game])


@inlined
def _write_examples(
    rules: Rules, history: History, game: int, final: Float32Array, played: Played, first_row: int
) -> None:
    """Goes back through a game with target = (1 − λ)·best move's value + λ·next target.

    A state after `act` is worth what the next position is, whichever move led to it. With hidden
    information that is its player's own next position, since nobody else knows what it holds.
    """
    players, examples, length = len(final), played.examples, history.lengths[game]
    for ply in range(length):
        copy(history.states[game, ply], examples.states[first_row + ply])
        copy(history.policies[game, ply], examples.policies[first_row + ply])
        played.versions[first_row + ply] = history.versions[game, ply]
    for viewer in range(players if rules.conceal else 1):
        for seat in range(players):
            target = final[seat]
            for ply in range(length - 1, -1, -1):
                mover, trust, later = history.movers[game, ply], history.trust[game, ply], target
                if mover == viewer or not rules.conceal:
                    target = (1 - trust) * history.values[game, ply, seat] + trust * later
                    place = (seat - mover) % players
                    examples.values[first_row + ply, place] = later if rules.act else target


@kernel
def play_moves(
    rules: Rules,
    scratch: Scratch,
    forest: Forest,
    weights: NDArray[np.float64],
    recipe: Recipe,
    history: History,
    played: Played,
    written: Int64Array,
    version: int,
) -> None:
    """Gives every finished or idle tree its next position."""
    for game in range(len(forest.heads)):
        tree = tree_at(forest, game)
        if tree.head.status != FINISHED and tree.head.status != IDLE:
            continue
        if tree.head.status == FINISHED and _move(
            rules, recipe, history, game, tree, weights[game], scratch.values
        ):
            _write_examples(rules, history, game, scratch.values, played, written[POSITIONS])
            written[POSITIONS] += history.lengths[game]
            written[GAMES] += 1
            tree.head.status = IDLE
        if tree.head.status == IDLE:
            length = weighted_index(tree.stream, recipe.opening_odds)
            open_game(rules, scratch, tree.states[ROOT], length, tree.stream)
            history.lengths[game] = 0
            history.played_out[game] = uniform(tree.stream) < recipe.played_out
        history.versions[game, history.lengths[game]] = version
        if rules.conceal:
            copy(tree.states[ROOT], history.truths[game])
            call_conceal(rules.conceal, (rules.constants, tree.states[ROOT]))
        plant(tree)


def opening_odds(openings: Sequence[Opening]) -> NDArray[np.float64]:
    """[number of random moves]"""
    odds = np.zeros(1 + max((opening.most for opening in openings), default=0))
    for opening in openings:
        odds[opening.least : opening.most + 1] += opening.share / (opening.most + 1 - opening.least)
    return odds


def new_recipe(settings: SelfPlaySettings) -> Recipe:
    return Recipe(opening_odds(settings.openings), **settings.model_dump(exclude={"openings"}))


def new_examples(game: Game, rows: int) -> Examples:
    return Examples(
        states=np.zeros((rows, game.state_size), np.int64),
        policies=np.zeros((rows, game.policy_size), np.float32),
        values=np.zeros((rows, game.players), np.float32),
    )


def new_history(game: Game, games: int) -> History:
    shape = (games, game.max_plies)
    return History(
        lengths=np.zeros(games, np.int64),
        played_out=np.zeros(games, np.bool_),
        truths=np.zeros((games, game.state_size), np.int64),
        states=np.zeros((*shape, game.state_size), np.int64),
        policies=np.zeros((*shape, game.policy_size), np.float32),
        values=np.zeros((*shape, game.players), np.float32),
        movers=np.zeros(shape, np.int64),
        trust=np.zeros(shape, np.float32),
        versions=np.zeros(shape, np.int64),
    )

"""Turns finished searches into moves, and finished games into training examples."""

import numpy as np
from numpy.typing import NDArray

from rl_c4.games import calls
from rl_c4.games.calls import CompiledGame
from rl_c4.kernels.compiled import Float32Array, Int64Array, copy, inlined, kernel
from rl_c4.kernels.randomness import Stream, uniform, weighted_index
from rl_c4.search.batch import start_search, tree_at
from rl_c4.search.tree import FINISHED, IDLE, ROOT, Forest, Scratch, Tree
from rl_c4.self_play.examples import History, Played
from rl_c4.self_play.openings import open_game
from rl_c4.self_play.settings import MoveSettings
from rl_c4.self_play.targets import td_lambda_for, write_policy_target, write_value_targets

POSITIONS, GAMES = range(2)


@inlined
def _pick(
    settings: MoveSettings, weights: NDArray[np.float64], best: int, ply: int, stream: Stream
) -> int:
    """The move to play. Overwrites `weights`."""
    if settings.temperature == 0 or ply >= settings.temperature_moves:
        return best
    if uniform(stream) >= settings.sampled_share:
        return best
    largest = 0.0
    for weight in weights:
        largest = max(largest, weight)
    for index in range(len(weights)):
        weights[index] = (weights[index] / largest) ** (1 / settings.temperature)
    return weighted_index(stream, weights)


@inlined
def _move(
    compiled: CompiledGame,
    settings: MoveSettings,
    history: History,
    game: int,
    tree: Tree,
    weights: NDArray[np.float64],
    final_values: Float32Array,
) -> bool:
    """Records a finished search and plays its move. If that ends the game, writes its values."""
    root, state, ply = tree.nodes[ROOT], tree.states[ROOT], history.lengths[game]
    best = tree.header.choice
    best_edge = tree.edges[best]
    best_values = best_edge.value if best_edge.visits or best_edge.proven else root.value
    write_policy_target(compiled, settings, tree, weights, best_values, history.policies[game, ply])
    played = tree.edges[_pick(settings, weights[: root.edge_count], best, ply, tree.stream)]

    copy(state, history.states[game, ply])
    copy(best_values, history.values[game, ply])
    history.movers[game, ply] = root.player
    if compiled.act:
        kept = history.states[game, ply]
        calls.act(compiled, kept, played.move)
        history.movers[game, ply] = calls.player(compiled, kept)
    history.lambdas[game, ply] = td_lambda_for(settings, root, best_edge, played)
    history.lengths[game] += 1

    if compiled.conceal:
        copy(history.full_states[game], state)
    calls.play(compiled, state, played.move, tree.stream)
    if calls.result(compiled, state, final_values):
        return True
    copy(best_values, final_values)
    is_decided = root.proven or abs(best_values[root.player]) > settings.decided
    is_longest = history.lengths[game] == history.movers.shape[1]
    return is_longest or (is_decided and not history.played_out[game])


@inlined
def _copy_examples(history: History, game: int, played: Played, first_row: int) -> None:
    """Copies a finished game's states, policy targets and weight versions into `played`."""
    for ply in range(history.lengths[game]):
        copy(history.states[game, ply], played.examples.states[first_row + ply])
        copy(history.policies[game, ply], played.examples.policies[first_row + ply])
        played.versions[first_row + ply] = history.versions[game, ply]


@kernel
def play_moves(
    compiled: CompiledGame,
    scratch: Scratch,
    forest: Forest,
    weights: NDArray[np.float64],
    settings: MoveSettings,
    history: History,
    played: Played,
    written: Int64Array,
    version: int,
) -> None:
    """Plays the move of each finished search, replaces finished games, and starts new searches."""
    for game in range(len(forest.headers)):
        tree = tree_at(forest, game)
        if tree.header.status != FINISHED and tree.header.status != IDLE:
            continue
        if tree.header.status == FINISHED and _move(
            compiled, settings, history, game, tree, weights[game], scratch.values
        ):
            _copy_examples(history, game, played, written[POSITIONS])
            write_value_targets(compiled, history, game, scratch.values, played, written[POSITIONS])
            written[POSITIONS] += history.lengths[game]
            written[GAMES] += 1
            tree.header.status = IDLE
        if tree.header.status == IDLE:
            length = weighted_index(tree.stream, settings.opening_odds)
            open_game(compiled, scratch, tree.states[ROOT], length, tree.stream)
            history.lengths[game] = 0
            history.played_out[game] = uniform(tree.stream) < settings.played_out
        history.versions[game, history.lengths[game]] = version
        if compiled.conceal:
            copy(tree.states[ROOT], history.full_states[game])
            calls.conceal(compiled, tree.states[ROOT])
        start_search(tree)

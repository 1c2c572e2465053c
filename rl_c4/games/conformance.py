"""One check for any game: do its functions keep the promises that `Game` documents?"""

import numpy as np

from rl_c4.compiled import Int64Array, address_of
from rl_c4.errors import InputError
from rl_c4.games.game import MAX_PLAYERS, NOBODY, Game
from rl_c4.games.rules import OPTIONAL, SIGNATURES
from rl_c4.randomness import Stream, below, new_streams

GUARD = 64  # extra elements behind each output array, since compiled code checks no bounds


def check_game(game: Game, games: int = 200, seed: int = 0) -> None:
    """Plays random games, and raises `InputError` with the first broken promise and where.

    Run it on a new game before training: the search trusts the rules without checking them.
    """
    _check_description(game)
    finished = 0
    for stream in new_streams(games, seed):
        state = game.first_state(stream)
        played: list[int] = []
        try:
            _require(game.final_values(state) is None, "the first state must not be finished")
            while len(played) < game.max_plies and not _is_over(game, state):
                moves = _check_state(game, state)
                _check_moves(game, state, moves, stream)
                _check_symmetries(game, state, moves, stream)
                played.append(moves[below(stream, len(moves))])
                state = game.after(state, played[-1], stream)
            finished += _is_over(game, state)
        except InputError as error:
            where = " ".join(map(game.move_name, played)) or "none"
            raise InputError(f"{game.name}: {error} (moves so far: {where})") from None
    _require(finished > 0, f"{game.name}: no random game ended within max_plies")


def _require(condition: object, promise: str) -> None:
    if not condition:
        raise InputError(promise)


def _check_description(game: Game) -> None:
    def require(condition: object, promise: str) -> None:
        _require(condition, f"{game.name}: {promise}")

    require(1 <= game.players <= MAX_PLAYERS, f"players must be from 1 to {MAX_PLAYERS}")
    require(game.players == 2 or not game.zero_sum, "zero_sum needs exactly two players")
    for name in ("state_size", "max_moves", "max_plies", "policy_size", "feature_size"):
        require(getattr(game, name) >= 1, f"{name} must be at least 1")
    require(np.prod(game.planes) <= game.feature_size, "the planes must fit in feature_size")
    flat = game.constants.dtype == np.int64 and game.constants.ndim == 1
    require(flat, "constants must be a flat int64 array")
    for name, signature in SIGNATURES.items():
        function = getattr(game, name)
        if function is None and name in OPTIONAL:
            continue
        require(hasattr(function, "compile"), f"{name} must be a Numba function")
        try:
            address_of(function, signature)
        except Exception as error:  # Numba has no common base class for these
            cause = str(error).strip().partition("\n")[0]
            require(False, f"{name} does not compile as {signature}: {cause}")
    indices, symmetries = list(range(game.policy_size)), game.rules.symmetries.tolist()
    permutes = symmetries[0] == indices and all(sorted(row) == indices for row in symmetries)
    require(permutes, "each symmetry must permute the policy indices, and the first must not")
    start = game.parse("")
    require(
        start.shape == (game.state_size,) and start.dtype == np.int64, "parse must give a state"
    )


def _is_over(game: Game, state: Int64Array) -> bool:
    values = np.full(game.players + GUARD, np.nan, np.float32)
    seen = state.copy()
    over = game.result(game.constants, seen, values)
    _require((seen == state).all(), "result must not change the state")
    _require(np.isnan(values[game.players :]).all(), "result wrote more values than players")
    if over:
        values = values[: game.players]
        _require((abs(values) <= 1).all(), "result must write a value in [-1, 1] for each player")
        _require(not game.zero_sum or values.sum() == 0, "zero_sum values must be opposite")
    return bool(over)


def _check_state(game: Game, state: Int64Array) -> list[int]:
    """Checks all that only reads a state, and returns the legal moves."""
    constants, seen = game.constants.copy(), state.copy()
    _require(0 <= game.player(constants, seen) < game.players, "player must be below players")

    buffer = np.zeros(2 * game.max_moves + GUARD, np.int64)
    count = game.moves(constants, seen, buffer)
    _require(count > 0, "an unfinished game must have a legal move")
    _require(count <= game.max_moves, f"there are {count} moves, more than max_moves")
    moves: list[int] = buffer[:count].tolist()
    _require(len(set(moves)) == count, "moves must not repeat a move")
    _require(len(set(map(game.move_name, moves))) == count, "moves must have distinct names")
    indices = {game.policy_index(constants, seen, move) for move in moves}
    _require(indices <= set(range(game.policy_size)), "policy_index must be below policy_size")
    _require(len(indices) == count, "legal moves must have distinct policy indices")

    features = np.zeros(2 * game.feature_size + GUARD, np.uint8)
    game.encode(constants, seen, features)
    _require(not features[game.feature_size :].any(), "encode wrote beyond feature_size")
    if game.weigh:
        weights = np.zeros(2 * game.policy_size + GUARD, np.uint8)
        game.weigh(constants, seen, weights)
        _require(not weights[game.policy_size :].any(), "weigh wrote beyond policy_size")
    _require(game.draw(seen), "draw must give some text")
    if game.board:
        board = game.board(seen)
        _require(set(board.aims) == set(moves), "board must aim the legal moves, and no others")
        _require(board.owners.max() < game.players, "board must be owned by players")
    unchanged = (seen == state).all() and (constants == game.constants).all()
    _require(
        unchanged, "only start, play and transform may change the state, and none the constants"
    )
    return moves


def _check_moves(game: Game, state: Int64Array, moves: list[int], stream: Stream) -> None:
    winners = _winners(game, state, moves)
    for move, winner in zip(moves, winners, strict=True):
        name = game.move_name(move)
        padded, used = np.concatenate([state, np.zeros(GUARD, np.int64)]), stream.copy()
        chance = game.play(game.constants, padded, move, used)
        child = padded[: game.state_size]
        _require(not padded[game.state_size :].any(), "play wrote beyond state_size")
        repeats = (child == game.after(state, move, stream.copy())).all()
        _require(repeats, f"play must take all its randomness from the stream (move {name})")
        _require(
            chance or used == stream, f"play used the stream, so must return True (move {name})"
        )
        if winner != NOBODY:
            _require(0 <= winner < game.players, "foresee must write players")
            refuted = _refutes(game, child, winner, stream.copy(), depth=1)
            _require(not refuted, f"foresee is wrong that player {winner} wins after move {name}")


def _winners(game: Game, state: Int64Array, moves: list[int]) -> list[int]:
    winners = np.full(len(moves), NOBODY, np.int64)
    game.foresee(game.constants, state, np.array(moves, np.int64), winners)
    return [int(winner) for winner in winners]


def _refutes(game: Game, state: Int64Array, winner: int, stream: Stream, depth: int) -> bool:
    """Whether looking `depth` moves ahead shows that `winner` does not win outright."""
    values = game.final_values(state)
    if values is not None:
        return bool((values != np.where(np.arange(game.players) == winner, 1, -1)).any())
    if depth == 0:
        return False
    children = (game.after(state, move, stream) for move in game.legal_moves(state))
    verdicts = (_refutes(game, child, winner, stream, depth - 1) for child in children)
    return all(verdicts) if game.mover(state) == winner else any(verdicts)


def _check_symmetries(game: Game, state: Int64Array, moves: list[int], stream: Stream) -> None:
    def image_of(state: Int64Array, symmetry: int) -> Int64Array:
        image = state.copy()
        game.transform(game.constants, image, symmetry)
        return image

    _require((image_of(state, 0) == state).all(), "symmetry 0 must change nothing")
    for symmetry, moved in list(enumerate(game.rules.symmetries))[1:]:
        promise = f"symmetry {symmetry} must"
        image = image_of(state, symmetry)
        _require(game.mover(image) == game.mover(state), f"{promise} keep whose turn it is")
        images = {game.policy_index(game.constants, image, m): m for m in game.legal_moves(image)}
        indices = [moved[game.policy_index(game.constants, state, move)] for move in moves]
        _require(set(indices) == set(images), f"{promise} carry legal moves to legal moves")
        for move, index in zip(moves, indices, strict=True):
            child = state.copy()
            if not game.play(game.constants, child, move, stream.copy()):
                other = game.after(image, images[index], stream.copy())
                _require((other == image_of(child, symmetry)).all(), f"{promise} commute with play")
            ours, theirs = (str(game.final_values(s)) for s in (child, image_of(child, symmetry)))
            _require(ours == theirs, f"{promise} keep the result")

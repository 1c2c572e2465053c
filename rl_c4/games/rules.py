"""Calls into any game from compiled code. `Game` documents each function."""

from typing import NamedTuple

from numba import boolean, float64, int64, uint8, void

from rl_c4.compiled import FLOAT32S, INT64S, Float32Array, Int64Array, UInt8Array, caller, kernel
from rl_c4.randomness import STREAM, Stream

SIGNATURES = {  # each begins with the constants and the state
    "start": void(INT64S, INT64S, STREAM),
    "player": int64(INT64S, INT64S),
    "moves": int64(INT64S, INT64S, INT64S),
    "play": boolean(INT64S, INT64S, int64, STREAM),
    "result": boolean(INT64S, INT64S, FLOAT32S),
    "encode": void(INT64S, INT64S, uint8[::1]),
    "policy_index": int64(INT64S, INT64S, int64),
    "transform": void(INT64S, INT64S, int64),
    "foresee": void(INT64S, INT64S, INT64S, INT64S),
    "shaping": float64(INT64S, INT64S, INT64S),
    "weigh": void(INT64S, INT64S, uint8[::1]),
    "act": void(INT64S, INT64S, int64),
    "conceal": void(INT64S, INT64S),
    "points": float64(INT64S, INT64S, int64),
}
OPTIONAL = ("shaping", "weigh", "act", "conceal", "points")  # one that is lacking has address 0


class Rules(NamedTuple):
    """A game's tables, and the address of each of its functions in this process."""

    constants: Int64Array
    symmetries: Int64Array  # [symmetry, policy index]
    shortlist: int  # the most moves that a node keeps; 0 in a game with a policy, which keeps all
    start: int
    player: int
    moves: int
    play: int
    result: int
    encode: int
    policy_index: int
    transform: int
    foresee: int
    shaping: int
    weigh: int
    act: int
    conceal: int
    points: int


call_start = caller(SIGNATURES["start"])
call_player = caller(SIGNATURES["player"])
call_moves = caller(SIGNATURES["moves"])
call_play = caller(SIGNATURES["play"])
call_result = caller(SIGNATURES["result"])
call_encode = caller(SIGNATURES["encode"])
call_policy_index = caller(SIGNATURES["policy_index"])
call_transform = caller(SIGNATURES["transform"])
call_foresee = caller(SIGNATURES["foresee"])
call_shaping = caller(SIGNATURES["shaping"])
call_weigh = caller(SIGNATURES["weigh"])
call_act = caller(SIGNATURES["act"])
call_conceal = caller(SIGNATURES["conceal"])
call_points = caller(SIGNATURES["points"])


@kernel
def encode_all(rules: Rules, states: Int64Array, features: UInt8Array) -> None:
    for row in range(len(states)):
        call_encode(rules.encode, (rules.constants, states[row], features[row]))
        if rules.weigh:
            weights = features[row, features.shape[1] - rules.symmetries.shape[1] :]
            call_weigh(rules.weigh, (rules.constants, states[row], weights))


@kernel
def mask_all(rules: Rules, states: Int64Array, moves: Int64Array, masks: UInt8Array) -> None:
    for row in range(len(states)):
        for move in moves[: call_moves(rules.moves, (rules.constants, states[row], moves))]:
            index = call_policy_index(rules.policy_index, (rules.constants, states[row], move))
            masks[row, index] = 1


@kernel
def transform_all(rules: Rules, states: Int64Array, symmetries: Int64Array) -> None:
    for row in range(len(states)):
        call_transform(rules.transform, (rules.constants, states[row], symmetries[row]))


@kernel
def conceal_all(rules: Rules, states: Int64Array) -> None:
    for row in range(len(states) if rules.conceal else 0):
        call_conceal(rules.conceal, (rules.constants, states[row]))


@kernel
def play_rows(
    rules: Rules,
    rows: Int64Array,
    moves: Int64Array,
    states: Int64Array,
    streams: Stream,
    movers: Int64Array,
    values: Float32Array,
) -> None:
    """Plays a move in each of `rows`. Writes who moves next, or else -1 and the final values."""
    for index, row in enumerate(rows):
        call_play(rules.play, (rules.constants, states[row], moves[index], streams[row]))
        over = call_result(rules.result, (rules.constants, states[row], values[row]))
        movers[row] = -1 if over else call_player(rules.player, (rules.constants, states[row]))

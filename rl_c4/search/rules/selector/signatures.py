"""How the search calls a selector. Unlike the four parts of a rule, it sees the whole tree."""

import numba
from numba import float64, int32, int64, uint8

from rl_c4.kernels.compiled import FLOAT32S, INT64S, caller
from rl_c4.kernels.randomness import STREAM
from rl_c4.search.parts import CONSTANTS_TYPE, EDGE_TYPE, GAME_TYPE, NODE_TYPE
from rl_c4.search.rules.selector.state import SELECTOR_STATE
from rl_c4.search.tree import HEADER, Scratch, Tree

_TREE = numba.types.NamedTuple(
    [
        numba.from_dtype(HEADER),
        NODE_TYPE[::1],
        int64[:, ::1],
        EDGE_TYPE[::1],
        STREAM,
        *[int32[::1]] * 2,
    ],
    Tree,
)
_SCRATCH = numba.types.NamedTuple(
    [INT64S, INT64S, float64[::1], FLOAT32S, INT64S, uint8[::1]], Scratch
)
SELECTOR_SELECT = int64(CONSTANTS_TYPE, GAME_TYPE, _SCRATCH, SELECTOR_STATE, _TREE, int64)
SELECTOR_CHOOSE = int64(CONSTANTS_TYPE, SELECTOR_STATE, _TREE, float64[::1])
SELECTOR_LOOK = int64(CONSTANTS_TYPE, _SCRATCH, SELECTOR_STATE, _TREE)
call_selector_look = caller(SELECTOR_LOOK)
call_selector_select = caller(SELECTOR_SELECT)
call_selector_choose = caller(SELECTOR_CHOOSE)

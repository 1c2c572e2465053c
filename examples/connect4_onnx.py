"""Plays an exported Connect 4 network with NumPy and ONNX Runtime alone.

    rl-c4 export default
    python examples/connect4_onnx.py default.onnx 4453

The two encoders spell out the inputs that docs/reference.md lists. A cell is (column, row), counted
from the bottom left.
"""

import json
import os
import sys
from itertools import combinations

import numpy as np

Cell = tuple[int, int]
Cells = set[Cell]

PLANE = [(column, row) for row in range(6) for column in range(7)]
EVEN = {(column, row) for column, row in PLANE if row % 2}  # the rows 2, 4 and 6
ODD = set(PLANE) - EVEN


def shapes(*steps: int) -> list[Cells]:
    """The cells so many steps from a first one: up, right, down to the right, up to the right."""
    return [
        {(column + step * right, row + step * up) for step in steps}
        for right, up in [(0, 1), (1, 0), (1, -1), (1, 1)]
        for column, row in sorted(PLANE)
    ]


LINES = [line for line in shapes(0, 1, 2, 3) if line <= set(PLANE)]
SHARING = {frozenset(pair) for line in LINES for pair in combinations(line, 2)}
UPRIGHT = len(PLANE)  # in a column, only neighbours can be the two free cells of a line
PAIRS = shapes(0, 1) + shapes(0, 2)[UPRIGHT:] + shapes(0, 3)[UPRIGHT:]
PAIRS = [pair for pair in PAIRS if pair in SHARING]


def stones_after(columns: str) -> list[Cells]:
    """The first player's and the second's."""
    cells = [(int(name) - 1, columns[:ply].count(name)) for ply, name in enumerate(columns)]
    return [set(cells[::2]), set(cells[1::2])]


def plane(cells: Cells) -> list[bool]:
    return [cell in cells for cell in PLANE]


def on_top(cells: Cells) -> Cells:
    return {(column, row + 1) for column, row in cells}


def above(cells: Cells) -> Cells:
    return {(column, higher) for column, row in cells for higher in range(row + 1, 6)}


def playable(taken: Cells) -> Cells:
    empty = set(PLANE) - taken
    return empty - above(empty)


def threats(stones: Cells, taken: Cells) -> Cells:
    return {cell for line in LINES if len(line & stones) == 3 for cell in line - taken}


def encode_lines(columns: str) -> list[bool]:
    mover, stones = len(columns) % 2, stones_after(columns)
    own, other, taken = stones[mover], stones[1 - mover], stones[0] | stones[1]
    planes = own, other, playable(taken), threats(own, taken), threats(other, taken)
    features = [bit for cells in planes for bit in plane(cells)]
    for side, blockers in [(own, other), (other, own)]:
        for held in (1, 2):
            features += [len(line & side) == held and not line & blockers for line in LINES]
    return [*features, mover == 1]


def counts(own: Cells, other: Cells, paired: Cells) -> list[bool]:
    """Of threats that cannot be played yet, and of cells that may become some."""
    features = []
    for rows in (ODD, EVEN):
        standing = (own & rows) - above(other - rows)
        lowest = (own & rows) - other - above(own | other)
        for cells in (standing - above(standing), lowest, (paired & rows) - above(other)):
            features += [len(cells) >= least for least in (1, 2, 3)]
    return features


def move_facts(stones: Cells, taken: Cells, paired: Cells) -> list[bool]:
    features, before = [], threats(stones, taken)
    for column in range(7):
        stone = {cell for cell in playable(taken) if cell[0] == column}
        after = threats(stones | stone, taken | stone) if stone else set()
        urgent, new = after & playable(taken | stone), after - before
        decisive = len(urgent) > 1 or on_top(urgent) & after
        facts = [stone & before, new & ODD, new & EVEN, urgent, decisive]
        features += map(bool, [*facts, on_top(stone) & before, on_top(stone) & paired])
    return features


def encode_threats(columns: str) -> list[bool]:
    mover, stones = len(columns) % 2, stones_after(columns)
    taken = stones[0] | stones[1]
    first, second = both = [threats(side, taken) for side in stones]
    unreachable = above(first & second | first & on_top(first) | second & on_top(second))
    now = playable(taken)
    planes = *stones, now, first - unreachable, second - unreachable
    features, moves = [bit for cells in planes for bit in plane(cells)], []
    for side, own, other in zip(stones, both, both[::-1], strict=True):
        free = set(PLANE) - taken - unreachable - own - on_top(other)
        lacking = [line - side for line in LINES if line <= side | free]
        features += [len(line & side) == 1 and line <= side | free for line in LINES]
        features += [pair in lacking for pair in PAIRS]
        paired = {cell for cells in lacking if len(cells) == 2 for cell in cells}
        features += counts(own - now, other - now, paired - now)
        moves.append(move_facts(side, taken, paired))
    features += moves[mover] + moves[1 - mover]
    return [*features, *(len(now & EVEN) == count for count in range(8)), mover == 1]


ENCODERS = {"lines": encode_lines, "threats": encode_threats}


def main(file: str, columns: str = "") -> None:
    os.environ["ORT_DISABLE_TELEMETRY"] = "1"
    import onnxruntime

    session = onnxruntime.InferenceSession(file)
    options = json.loads(session.get_modelmeta().custom_metadata_map["game_options"])
    features = np.array([ENCODERS[options.get("inputs", "lines")](columns)], np.float32)
    [logits], [values] = session.run(None, {"features": features})
    legal = [name for name in "1234567" if columns.count(name) < 6]
    print(max(legal, key=lambda name: logits[int(name) - 1]), f"{values[0]:+.2f}")


if __name__ == "__main__":
    main(*sys.argv[1:])

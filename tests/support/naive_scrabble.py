"""Scrabble's moves by brute force on strings: every word, at every place, in both directions."""

from collections import Counter
from itertools import combinations

POINTS = "1 3 3 2 1 4 2 4 1 8 5 1 3 1 1 3 10 1 1 1 1 4 4 8 4 10"
VALUES = {chr(ord("A") + index): int(text) for index, text in enumerate(POINTS.split())}
TRIPLE_WORD = "A1 H1 O1 A8 O8 A15 H15 O15"
DOUBLE_WORD = "B2 C3 D4 E5 H8 K11 L12 M13 N14 N2 M3 L4 K5 E11 D12 C13 B14"
TRIPLE_LETTER = "F2 J2 B6 F6 J6 N6 B10 F10 J10 N10 F14 J14"
DOUBLE_LETTER = "D1 L1 G3 I3 A4 H4 O4 C7 G7 I7 M7 D8 L8 C9 G9 I9 M9 A12 H12 O12 G13 I13 D15 L15"


def times(cell, double, triple):
    name = f"{chr(ord('A') + cell[1])}{cell[0] + 1}"
    return 2 if name in double.split() else 3 if name in triple.split() else 1


def run_through(board, cell, step):
    while (before := (cell[0] - step[0], cell[1] - step[1])) in board:
        cell = before
    cells = []
    while cell in board:
        cells.append(cell)
        cell = cell[0] + step[0], cell[1] + step[1]
    return tuple(cells)


def score(board, new, words):
    """None if the tiles make a word that is not in the list."""
    after, total = board | new, 50 * (len(new) == 7)
    runs = {run_through(after, cell, step) for cell in new for step in [(0, 1), (1, 0)]}
    for run in (run for run in runs if len(run) > 1):
        if "".join(after[cell] for cell in run).upper() not in words:
            return None
        letters, factor = 0, 1
        for cell in run:
            bonus = times(cell, DOUBLE_LETTER, TRIPLE_LETTER) if cell in new else 1
            letters += VALUES.get(after[cell], 0) * bonus
            factor *= times(cell, DOUBLE_WORD, TRIPLE_WORD) if cell in new else 1
        total += letters * factor
    return total


def placements(board, rack, words):
    """{the new tiles, as a set of (cell, letter): score}. Blanks are small letters."""
    found, pool = {}, Counter(rack)
    touching = {(r + a, c + b) for r, c in board for a, b in [(0, 1), (1, 0), (0, -1), (-1, 0)]}
    touching = touching or {(7, 7)}
    lines = [[(n, k) for k in range(15)] for n in range(15)]
    lines += [[cell[::-1] for cell in line] for line in lines]
    for line in (line for line in lines if touching.intersection(line)):
        there = Counter(board[cell].upper() for cell in line if cell in board) + pool
        for word in (word for word in words if (Counter(word) - there).total() <= pool["?"]):
            for start in range(16 - len(word)):
                laid = list(zip(line[start:], word, strict=False))
                new = {cell: letter for cell, letter in laid if cell not in board}
                fits = all(board.get(cell, letter).upper() == letter for cell, letter in laid)
                if not fits or not touching & new.keys():
                    continue
                for blanks in (b for n in range(pool["?"] + 1) for b in combinations(new, n)):
                    if not Counter(new[cell] for cell in new if cell not in blanks) - pool:
                        tiles = new | {cell: new[cell].lower() for cell in blanks}
                        if (points := score(board, tiles, words)) is not None:
                            found[frozenset(tiles.items())] = points
    return found

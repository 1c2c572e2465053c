"""Exact expectimax for slipping Tic-Tac-Toe, on strings. It shares no code with the package."""

from functools import cache

LINES = ["012", "345", "678", "036", "147", "258", "048", "246"]


def landings(board: str, cell: int, success: float) -> dict[int | None, float]:
    """{cell, or None for a lost turn: probability}"""
    near: list[int | None] = [
        other
        for other in range(9)
        if board[other] == "." and max(abs(other // 3 - cell // 3), abs(other % 3 - cell % 3)) == 1
    ] or [None]
    return {cell: success, **{other: (1 - success) / len(near) for other in near}}


def has_line(board: str, mark: str) -> bool:
    return any(all(board[int(cell)] == mark for cell in line) for line in LINES)


@cache
def move_values(board: str, success: float) -> dict[str, dict[int, float]]:
    """{mark: {cell: expected value for that mark, if it is to move and aims there}}"""
    free = [cell for cell in range(9) if board[cell] == "."]

    def after(mark: str, other: str, cell: int) -> float:
        new = board[:cell] + mark + board[cell + 1 :]
        if has_line(new, mark):
            return 1.0
        return -max(move_values(new, success)[other].values()) if "." in new else 0.0

    best = {"x": 0.0, "o": 0.0}
    while True:  # lost turns make the two movers' values depend on each other
        values = {
            mark: {
                cell: sum(
                    chance * (-best[other] if landed is None else after(mark, other, landed))
                    for landed, chance in landings(board, cell, success).items()
                )
                for cell in free
            }
            for mark, other in [("x", "o"), ("o", "x")]
        }
        previous, best = best, {mark: max(values[mark].values()) for mark in "xo"}
        loops = any(None in landings(board, cell, success) for cell in free)
        if not loops or max(abs(best[mark] - previous[mark]) for mark in "xo") < 1e-7:
            return values

"""Boards as SVG and analyses as HTML, for notebooks. They carry their own styles."""

from collections.abc import Sequence
from typing import Any

import jinja2

from rl_c4.games.board import Board, Cell

_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("rl_c4.play"), autoescape=True, trim_blocks=True, lstrip_blocks=True
)


def board_picture(
    board: Board, caption: str, newest: Sequence[Cell], advised: Sequence[Cell] = ()
) -> str:
    template, ringed = _TEMPLATES.get_template("board.svg"), [*newest, *board.winning]
    return template.render(board=board, caption=caption, ringed=ringed, advised=advised)


def thought_picture(thought: Any, board: str | None) -> str:
    return _TEMPLATES.get_template("thought.html").render(thought=thought, board=board)

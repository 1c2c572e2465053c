"""`rl-c4 analyse`"""

import json
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click

from rl_c4.compiled import Int64Array
from rl_c4.errors import printable
from rl_c4.games.game import Game
from rl_c4.games.notation import parse_position, read_positions
from rl_c4.games.registry import parse_game
from rl_c4.players.names import load_player
from rl_c4.search.analysis import Analysis


def run(
    player: str, positions: tuple[str, ...], file: Path | None, game_name: str | None, as_json: bool
) -> None:
    loaded = load_player(player, parse_game(game_name) if game_name else None)
    game = loaded.game
    named = [(text, parse_position(game, text)) for text in positions or (() if file else ("",))]
    named += read_positions(game, file) if file else []
    analysis = loaded.analyse([state for _, state in named])
    for (text, state), record in zip(named, _records(game, analysis), strict=True):
        record = {"position": text, **record}
        click.echo(json.dumps(record) if as_json else _describe(game, state, record))


def _records(game: Game, analysis: Analysis) -> Iterator[dict[str, Any]]:
    columns = (analysis.roots, analysis.edges, analysis.q, analysis.best_moves, analysis.values)
    for root, edges, qs, best, value in zip(*columns, strict=True):
        moves = [
            {
                "move": game.move_name(int(edge["move"])),
                "prior": round(float(edge["prior"]), 7),
                "visits": int(edge["visits"]),
                "q": None if math.isnan(q) else round(float(q), 7),
                "proven": bool(edge["proven"]),
            }
            for edge, q in zip(edges[: root["edge_count"]], qs, strict=False)
        ]
        yield {
            "move": game.move_name(int(best)),
            "value": round(float(value), 7),
            "proven": bool(root["proven"]),
            "moves": moves,
        }


def _describe(game: Game, state: Int64Array, record: dict[str, Any]) -> str:
    lines = [
        f"{printable(record['position']) or 'start'}: play {record['move']}, "
        f"value {_value(record['value'], record['proven'])}",
        game.draw(state),
        "move   prior  visits      q",
    ]
    for move in record["moves"]:
        q = "-".rjust(5) if move["q"] is None else _value(move["q"], move["proven"])
        lines.append(f"{move['move']:>4}  {move['prior']:6.1%}  {move['visits']:6}  {q}")
    return "\n".join(lines) + "\n"


def _value(value: float, proven: bool) -> str:
    return f"{value:+.2f}" + (" (proven)" if proven else "")

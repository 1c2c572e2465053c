"""`rl-c4 analyse`"""

import json
from pathlib import Path

import click

from rl_c4.errors import printable
from rl_c4.games.notation import parse_position, read_positions
from rl_c4.games.registry import parse_game
from rl_c4.play.thought import summaries
from rl_c4.players.names import load_player


def run(
    player: str, positions: tuple[str, ...], file: Path | None, game_name: str | None, as_json: bool
) -> None:
    loaded = load_player(player, parse_game(game_name) if game_name else None)
    game = loaded.game
    named = [(text, parse_position(game, text)) for text in positions or (() if file else ("",))]
    named += read_positions(game, file) if file else []
    analysis = loaded.analyse(states := [state for _, state in named])
    for (text, state), summary in zip(named, summaries(game, states, analysis), strict=True):
        if as_json:
            click.echo(json.dumps({"position": text, **summary.as_json()}))
        else:
            heading = f"{printable(text) or 'start'}: {summary.advice()}"
            click.echo(f"{heading}\n{game.draw(state)}\n{summary.table()}\n")

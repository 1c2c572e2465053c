"""`rl-c4 evaluate`"""

import json
from pathlib import Path

import click

from rl_c4.cli.terminal import describe_rate
from rl_c4.errors import InputError, printable
from rl_c4.evaluation.positions import GAME, SHIPPED, read_solved
from rl_c4.evaluation.solver_error import solver_error
from rl_c4.players.names import load_player


def run(player: str, positions: Path | None, as_json: bool) -> None:
    loaded = load_player(player)
    if loaded.game.name != GAME:
        raise InputError(f"{player} plays {loaded.game.name}, but solved positions are for {GAME}")
    result = solver_error(loaded, read_solved(positions or SHIPPED))
    sims = getattr(loaded.settings, "sims", 0)
    if as_json:
        click.echo(json.dumps(result | {"sims": sims}))
        return
    rows = [*((printable(name), row) for name, row in result["sets"].items()), ("total", result)]
    width = max(len(name) for name, _ in rows)
    click.echo(f"Moves that throw away a win or a draw, at {sims} simulations")
    click.echo(f"{'set':{width}}  positions   error  95% interval")
    for name, row in rows:
        click.echo(f"{name:{width}}  {row['positions']:9,}  {describe_rate(row)}")

"""`rl-c4 evaluate`"""

import json
from pathlib import Path
from typing import Any

import click
import numpy as np

from rl_c4.cli.progress import progress_bar
from rl_c4.cli.terminal import describe_rate
from rl_c4.errors import InputError, printable
from rl_c4.evaluation.positions import GAME, SHIPPED, read_solved
from rl_c4.evaluation.solver_error import solver_error
from rl_c4.players import perfect
from rl_c4.players.names import check_players, load_player
from rl_c4.players.player import SearchPlayer


def run(player: str, positions: Path | None, as_json: bool) -> None:
    if not (game := check_players([player])).is_usual_connect4:
        played = game if game.name == GAME else game.name  # its options matter for another board
        raise InputError(f"{player} plays {played}, but solved positions are for {GAME}")
    solved = read_solved(positions or SHIPPED)
    if (unscored := np.isnan(solved.outcomes).sum()) and not perfect.is_installed():
        raise InputError(
            f"{unscored:,} positions in {positions} have no score: add a column named score, or "
            f"{perfect.INSTALL}"
        )
    loaded = load_player(player)
    with progress_bar("Evaluating") as progress:
        result = solver_error(loaded, solved, progress)
    if result["error_rate"] is None and result["value_error_rate"] is None:
        raise InputError(f"{player} predicts no outcome: to judge its moves, {perfect.INSTALL}")
    budget = loaded.settings.budget() if isinstance(loaded, SearchPlayer) else {"sims": 0}
    units = {"sims": "simulations", "mean_sims": "simulations on average", "seconds": "s a move"}
    effort = " or ".join(f"{value:g} {units[key]}" for key, value in budget.items())
    if as_json:
        click.echo(json.dumps(result | {"sims": None} | budget))
        return
    if result["error_rate"] is not None:
        _show(f"Moves that throw away a win or a draw, at {effort}", result, "")
    else:
        click.echo(f"The file scores no moves. To judge them too, {perfect.INSTALL}")
    if result["value_error_rate"] is not None:
        _show(f"\nOutcomes predicted wrongly, at {effort}", result, "value_")


def _show(heading: str, result: dict[str, Any], prefix: str) -> None:
    rows = [*((printable(name), row) for name, row in result["sets"].items()), ("total", result)]
    width = max(len(name) for name, _ in rows)
    click.echo(f"{heading}\n{'set':{width}}  positions   error  95% interval")
    for name, row in rows:
        rate = {key: row[prefix + key] for key in ("error_rate", "low", "high")}
        click.echo(f"{name:{width}}  {row['positions']:9,}  {describe_rate(rate)}")

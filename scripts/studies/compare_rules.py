"""Tunes every selection rule on one model, and rates each against tuned PUCT.

    python scripts/studies/compare_rules.py runs/a --positions pons.tsv

Tuning and rating use different lists of openings. Prints a Markdown table for each budget.
"""

from pathlib import Path

import click

from rl_c4.cli.terminal import describe_elo
from rl_c4.evaluation.arena import Arena
from rl_c4.evaluation.openings import balanced_openings
from rl_c4.evaluation.positions import SHIPPED, read_solved
from rl_c4.evaluation.rule_tuning import tune_rule
from rl_c4.evaluation.solver_error import find_errors
from rl_c4.networks.formats.model_file import load_model
from rl_c4.players.player import PlayerSettings, SearchPlayer
from rl_c4.search.rules.registry import RULES

GAMES = {8: (9600, 4000), 32: (4800, 4000), 128: (1920, 1200), 600: (768, 400)}  # tuning, rating


@click.command(help=__doc__)
@click.argument("model", type=click.Path(exists=True, path_type=Path))
@click.option("--positions", type=click.Path(exists=True, path_type=Path), default=SHIPPED)
@click.option(
    "--sims", "budgets", type=click.Choice(list(GAMES)), multiple=True, default=list(GAMES)
)
def main(model: Path, positions: Path, budgets: tuple[int, ...]) -> None:
    base, solved = (
        SearchPlayer(load_model(model), PlayerSettings(cache=2**22)),
        read_solved(positions),
    )
    for sims in budgets:
        tuning, rating = (
            balanced_openings(base.game, n // 2, seed=1 - i) for i, n in enumerate(GAMES[sims])
        )
        players: list[SearchPlayer] = []
        click.echo(f"\n| {sims} simulations | constants | Elo against tuned PUCT | error |")
        click.echo("|---|---|---|---|")
        for name in [*RULES, "untuned"]:
            player, constants = base.changed(sims=sims), {}
            if name in RULES:
                opponent, player = players[0] if players else player, player.changed(rule=name)
                constants = tune_rule(player, tuning, opponent=opponent)
            players.append(player.changed(**constants))
            elo = "0"
            if len(players) > 1:
                arena = Arena([players[-1], players[0]], rating)
                arena.play()
                elo = describe_elo(arena.match((0, 1)))
            shown = ",".join(f"{key}={value:g}" for key, value in constants.items())
            error = find_errors(players[-1], solved).mean()
            click.echo(f"| {name} | {shown} | {elo} | {error:.2%} |")


if __name__ == "__main__":
    main()

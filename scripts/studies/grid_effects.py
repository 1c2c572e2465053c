"""Runs a Tune grid, and rates every trial against fixed opponents, without search.

    python scripts/studies/grid_effects.py tune_configs/supertictactoe-ablation.yaml runs/ablation

A cell pools the games of its seeds, so its interval is over games. An effect is the mean change
from a setting's first value to its last, and its interval comes from how the seeds differ.
"""

import json
import subprocess
import sys
from pathlib import Path

import click
import numpy as np
import pandas as pd
from scipy import stats

from rl_c4.evaluation.matches import play_games
from rl_c4.evaluation.openings import balanced_openings, openings_needed
from rl_c4.evaluation.solver_error import wilson_interval
from rl_c4.players.names import load_player
from rl_c4.players.player import PlayerSettings, SearchPlayer
from rl_c4.tune.trial import read_saved

OPPONENTS = ("random", "greedy", "rollout,sims=100")


def row(*cells: object) -> None:
    click.echo("| " + " | ".join(map(str, cells)) + " |")


def pooled(rates: pd.Series, games: int) -> str:
    low, high = wilson_interval(round(rates.sum() * games), len(rates) * games)
    return f"{rates.mean():.1%} [{100 * low:.1f}, {100 * high:.1f}]"


def effect(table: pd.DataFrame, keys: list[str], key: str, name: str) -> str:
    first, last = (table[name][table[key] == value] for value in table[key].unique()[[0, -1]])
    cells = table.groupby(keys)[name]
    error = np.sqrt(cells.var().mean() * (1 / len(first) + 1 / len(last)))
    reach = stats.t.ppf(0.975, len(table) - cells.ngroups) * error
    return f"{100 * (last.mean() - first.mean()):+.1f} ± {100 * reach:.1f}"


@click.command(help=__doc__)
@click.argument("file")
@click.argument("out", type=click.Path(path_type=Path))
@click.option("--against", multiple=True, default=OPPONENTS, show_default=True)
@click.option("--games", default=200, show_default=True, help="For each trial and opponent.")
def main(file: str, out: Path, against: tuple[str, ...], games: int) -> None:
    subprocess.run([sys.executable, "-m", "rl_c4", "tune", file, f"--out={out}"], check=True)
    record = json.loads((out / "experiment.json").read_text())
    keys, rates = list(record["experiment"]["space"]), []
    for number, trial in enumerate(record["trials"].values()):
        network = read_saved(out / trial["checkpoint"])[0].network()
        game, player = network.game, SearchPlayer(network, PlayerSettings(sims=0))
        openings = balanced_openings(game, openings_needed(game, games), 0, seed=number)
        scores = {
            one: play_games(player, load_player(one, game), openings).scores for one in against
        }
        rates.append(trial["values"] | {name: (s == 1).mean() for name, s in scores.items()})

    table, headings = pd.DataFrame(rates), [f"wins against `{name}`" for name in against]
    row(*keys, *headings)
    row(*["---"] * (len(keys) + len(against)))
    for values, seeds in table.groupby(keys, sort=False):
        row(*values, *(pooled(seeds[name], games) for name in against))
    click.echo()
    row("effect, in points", *headings)
    row(*["---"] * (1 + len(against)))
    for key in keys:
        row(key, *(effect(table, keys, key, name) for name in against))


if __name__ == "__main__":
    main()

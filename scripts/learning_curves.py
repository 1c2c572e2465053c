"""Draws runs' solver error without search against time, as in the docs.

    python scripts/learning_curves.py docs/algorithms.png AlphaZero=runs/a PPO=runs/p0,runs/p1

Several runs under one name are averaged, and a band spans them.
"""

from pathlib import Path

import click
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from rl_c4.reports.chart import chart, draw_lines


def curve(name: str, folders: list[str]) -> pd.DataFrame:
    logs = [pd.read_csv(Path(folder, "progress.csv")) for folder in folders]
    times = [log["elapsed_seconds"] / 60 for log in logs]
    minutes = np.linspace(max(map(min, times)), min(map(max, times)), 60)
    errors = np.array(
        [np.interp(minutes, t, log["solver_error"]) for t, log in zip(times, logs, strict=True)]
    )
    spread = {"error": errors.mean(axis=0), "low": errors.min(axis=0), "high": errors.max(axis=0)}
    return pd.DataFrame({"run": name, "minutes": minutes, **spread})


@click.command(help=__doc__)
@click.argument("out", type=click.Path(path_type=Path))
@click.argument("runs", metavar="NAME=DIR,DIR...", nargs=-1, required=True)
def main(out: Path, runs: tuple[str, ...]) -> None:
    named = dict(run.split("=", 1) for run in runs)
    table = pd.concat(curve(name, folders.split(",")) for name, folders in named.items())

    def draw(panels: list[Axes]) -> None:
        draw_lines(panels[0], table, "minutes", "error", list(named))
        panels[0].set(title="Mistakes on hard solved positions, without search", xlim=0, ylim=0)
        panels[0].yaxis.set_major_formatter(PercentFormatter(1, decimals=0))

    out.write_bytes(chart("", "", "", table, draw).png)


if __name__ == "__main__":
    main()

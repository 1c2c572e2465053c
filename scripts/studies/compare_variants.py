"""Runs a Tune experiment with `variants`, and compares each variant with the first.

    python scripts/studies/compare_variants.py tune_configs/ablation.yaml runs/techniques

Errors are on the shipped positions. The 95% intervals come from how the seeds of a variant differ,
pooled over all variants, so they also hold the drift in the machine's speed.
"""

import json
import subprocess
import sys
from pathlib import Path

import click
import numpy as np
import pandas as pd
from scipy import stats

from rl_c4.settings import flatten


def differences(values: pd.DataFrame) -> list[str]:
    """From [seed, variant]: the first variant's mean, and how far each other is above that."""
    seeds, variants = values.shape
    reach = stats.t.ppf(0.975, variants * (seeds - 1)) * np.sqrt(2 * values.var().mean() / seeds)
    first, *others = values.mean()
    return [f"{first:.2f}%", *(f"{mean - first:+.2f} ± {reach:.2f}" for mean in others)]


@click.command(help=__doc__)
@click.argument("file")
@click.argument("out", type=click.Path(path_type=Path))
def main(file: str, out: Path) -> None:
    subprocess.run([sys.executable, "-m", "rl_c4", "tune", file, f"--out={out}"], check=True)
    variants = json.loads((out / "experiment.json").read_text())["experiment"]["variants"]
    trials = pd.read_csv(out / "trials.csv").sort_values("trial")

    def by_variant(column: str) -> pd.DataFrame:
        return pd.DataFrame(trials[column].to_numpy().reshape(-1, len(variants)))

    columns = {
        "change": [" ".join(f"`{k}={v}`" for k, v in flatten(one).items()) for one in variants],
        "error with search": differences(100 - 100 * by_variant("strength")),
        "without": differences(100 * by_variant("solver_error")),
        "games": [f"{games:,.0f}" for games in by_variant("games").mean()],
    }
    for cells in [columns, ["---"] * len(columns), *zip(*columns.values(), strict=True)]:
        click.echo(f"| {' | '.join(cells)} |")


if __name__ == "__main__":
    main()

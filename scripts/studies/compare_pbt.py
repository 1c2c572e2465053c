"""Does PBT help? Runs an experiment with PBT, then the same population left unmutated.

    python scripts/studies/compare_pbt.py tune_configs/quick.yaml runs/compare --positions pons.tsv

Trials are ranked on the shipped positions, so the winner's score there flatters it. The final
figures therefore come from other positions, and are paired position by position.
"""

import json
import subprocess
import sys
from pathlib import Path

import click
import numpy as np

from rl_c4.evaluation.positions import read_solved
from rl_c4.evaluation.solver_error import Z_95, find_errors
from rl_c4.networks.formats.model_file import load_model
from rl_c4.players.player import PlayerSettings, SearchPlayer
from rl_c4.tune.trial import read_saved


@click.command(help=__doc__)
@click.argument("file")
@click.argument("out", type=click.Path(path_type=Path))
@click.option("--positions", type=click.Path(exists=True, path_type=Path), required=True)
@click.option("--seed", default=0, show_default=True, help="Of the population.")
def main(file: str, out: Path, positions: Path, seed: int) -> None:
    for scheduler in ("pbt", "none"):
        flags = [f"--out={out / scheduler}", f"--set=scheduler={scheduler}", f"--set=seed={seed}"]
        subprocess.run([sys.executable, "-m", "rl_c4", "tune", file, *flags], check=True)

    record = json.loads((out / "none" / "experiment.json").read_text())
    solved = read_solved(positions)
    search = PlayerSettings(sims=record["experiment"]["strength_sims"])
    winner = find_errors(SearchPlayer(load_model(out / "pbt" / "best"), search), solved)
    saved = [read_saved(out / "none" / trial["checkpoint"]) for trial in record["trials"].values()]
    others = [
        find_errors(SearchPlayer(checkpoint.network(), search), solved) for checkpoint, _ in saved
    ]
    others.sort(key=np.mean)
    print(f"Error at {search.sims} simulations. PBT's winner: {winner.mean():.2%}")
    print("Unmutated:", ", ".join(f"{errors.mean():.2%}" for errors in others))
    middle = others[(len(others) - 1) // 2 : len(others) // 2 + 1]
    for name, errors in [("median", np.mean(middle, axis=0)), ("best", others[0])]:
        gains = errors.astype(float) - winner
        reach = Z_95 * gains.std() / np.sqrt(len(gains))
        print(f"Lead over their {name}: {100 * gains.mean():+.2f} ± {100 * reach:.2f} points")


if __name__ == "__main__":
    main()

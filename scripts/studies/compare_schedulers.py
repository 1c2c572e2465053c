"""Compares the winners of PBT, random search and ASHA, and one plain run, at equal CPU time.

    python scripts/studies/compare_schedulers.py runs/schedulers --set game=openspiel:mancala

All search the space of tune_configs/shared-pbt.yaml, on cores that do nothing else; `taskset` can
choose them. PBT goes first, and the others are given the time that it took. Its winner then plays
each of theirs. Linux only.
"""

import csv
import json
import os
import subprocess
import sys
from pathlib import Path
from typing import Any

import click
import psutil

from rl_c4.cluster.cores import local_cores

FILE = Path(__file__).parents[2] / "tune_configs" / "shared-pbt.yaml"
APART = ["--set=shared_play=false", "--set=settings.num_env_runners=0"]
# ASHA stops most trials early, so in the same time it can start this many times as many.
ASHA_FACTOR = 2
ASHA_STRETCH = 1.3  # `minutes` plans for trials that all finish, so ASHA is given more
LEAST_SHARE = 0.9  # of PBT's CPU time; a rival that used less runs again for longer
RANKING = ["--set=strength_games=512", "--set=strength_sims=4"]  # to keep the matches cheap


def command(*arguments: Any) -> Any:
    whole = [sys.executable, "-m", "rl_c4", *map(str, arguments), "--json"]
    return json.loads(subprocess.run(whole, stdout=subprocess.PIPE, check=True).stdout)


def busy_seconds() -> float:
    """Of the cores that this process may use. The time of Ray's workers counts as `nice`."""
    cores, own = psutil.cpu_times(percpu=True), os.sched_getaffinity(0)
    return float(sum(cores[n].user + cores[n].nice + cores[n].system for n in own))


def cpu_seconds(out: Path, *arguments: Any) -> float:
    """Runs a command unless it has been run, and returns the CPU time that it took."""
    if not (note := out.with_suffix(".seconds")).exists():
        before = busy_seconds()
        command(*arguments, "--out", out)
        note.write_text(str(busy_seconds() - before))
    return float(note.read_text())


def describe(run: Path, seconds: float) -> str:
    with (run / "progress.csv").open(encoding="utf-8-sig") as table:
        games = int(list(csv.DictReader(table))[-1]["games"])
    return f"{seconds:.0f} CPU s, {games:,} games"


@click.command(help=__doc__)
@click.argument("out", type=click.Path(file_okay=False, path_type=Path))
@click.option("--set", "changes", multiple=True, help="A training setting for all, as KEY=VALUE.")
@click.option("--minutes", default=5.0, show_default=True, help="For PBT.")
@click.option("--samples", default=4, show_default=True)
@click.option("--seed", "seeds", type=int, multiple=True, default=(0, 1, 2), show_default=True)
@click.option(
    "--against",
    multiple=True,
    type=click.Choice(["random", "asha", "default"]),
    default=("random", "asha", "default"),
)
@click.option("--games", default=2000, show_default=True, help="In each match, at 32 simulations.")
def main(
    out: Path,
    changes: tuple[str, ...],
    minutes: float,
    samples: int,
    seeds: tuple[int, ...],
    against: tuple[str, ...],
    games: int,
) -> None:
    out.mkdir(parents=True, exist_ok=True)
    for seed in seeds:
        tune = [
            "tune",
            FILE,
            *(f"--set=settings.{change}" for change in (*changes, f"seed={seed}")),
            f"--set=seed={seed}",
            *RANKING,
        ]
        pbt = out / f"pbt-{seed}"
        spent = cpu_seconds(pbt, *tune, f"--set=samples={samples}", f"--minutes={minutes}")
        rivals: dict[str, list[Any]] = {
            "random": [
                *tune,
                *APART,
                "--set=scheduler=none",
                "--set=rounds=1",
                f"--set=samples={samples}",
            ],
            "asha": [
                *tune,
                *APART,
                "--set=scheduler=asha",
                f"--set=samples={ASHA_FACTOR * samples}",
            ],
            "default": [
                "train",
                *(f"--set={change}" for change in changes),
                f"--seed={seed}",
            ],
        }
        for name in against:
            equal = spent / 60 / local_cores() * (ASHA_STRETCH if name == "asha" else 1)
            folder = out / f"{name}-{seed}"
            theirs = cpu_seconds(folder, *rivals[name], f"--minutes={equal}")
            if theirs < LEAST_SHARE * spent:  # ASHA's time depends on how many trials it stops
                folder, longer = out / f"{name}-{seed}-longer", equal * spent / theirs
                theirs = cpu_seconds(folder, *rivals[name], f"--minutes={longer}")
            winner = folder if name == "default" else folder / "best"
            players = f"{pbt / 'best'},sims=32", f"{winner},sims=32"
            [match] = command("arena", *players, "--games", games)["matches"]
            lead = f"{match['elo']:+.0f} Elo [{match['low']:+.0f}, {match['high']:+.0f}]"
            sides = f"PBT ({describe(pbt / 'best', spent)})", f"{name} ({describe(winner, theirs)})"
            print(f"seed {seed}: {' against '.join(sides)}: {lead}", flush=True)


if __name__ == "__main__":
    main()

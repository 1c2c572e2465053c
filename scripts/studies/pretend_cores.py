"""Emulates `rl-c4 train` on more cores than this machine has. Linux only.

    python scripts/studies/pretend_cores.py --cores 8 --out runs/eight -- --set game=othello

The real actors run on so many pretend CPUs, for as much longer as the real ones are fewer. They
share the real cores fairly. A thread can use one core at most, so the busiest threads show whether
real cores could have done the same work in the time, and what would have held them back.
"""

import contextlib
import csv
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import click
import psutil

from rl_c4.cluster.cores import local_cores

SAMPLE_SECONDS, SHOWN = 5, 12


def thread_seconds(process: subprocess.Popen[bytes]) -> list[tuple[float, str]]:
    """Waits for `process`. Returns each thread's CPU time, with the name of its process."""
    seen: dict[int, tuple[float, str]] = {}
    while process.returncode is None:
        with contextlib.suppress(psutil.Error):
            root = psutil.Process(process.pid)
            for one in [root, *root.children(recursive=True)]:
                with contextlib.suppress(psutil.Error):
                    name = "the main process" if one == root else one.name()
                    seen |= {t.id: (t.user_time + t.system_time, name) for t in one.threads()}
        with contextlib.suppress(subprocess.TimeoutExpired):
            process.wait(SAMPLE_SECONDS)
    return sorted(seen.values(), reverse=True)


@click.command(help=__doc__)
@click.argument("arguments", nargs=-1)
@click.option("--cores", default=8, show_default=True)
@click.option("--minutes", default=10.0, show_default=True, help="On the pretend cores.")
@click.option("--out", type=click.Path(path_type=Path), required=True)
def main(arguments: tuple[str, ...], cores: int, minutes: float, out: Path) -> None:
    stretch, env = cores / local_cores(), os.environ | {"RL_C4_CORES": str(cores)}
    train = [sys.executable, "-m", "rl_c4", "train", f"--out={out}"]
    dry_run = [*train, *arguments, f"--minutes={minutes}", "--dry-run", "--json"]
    plan = json.loads(subprocess.check_output(dry_run, env=env))
    settings = plan["settings"]
    settings |= {key: settings[key] * stretch for key in ("minutes", "checkpoint_seconds")}
    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder, "settings.yaml")).write_text(json.dumps(settings))
        process = subprocess.Popen([*train, str(file)], env=env)
        threads = thread_seconds(process)
    if process.returncode:
        sys.exit(process.returncode)

    print("Actors:", ", ".join(f"{one['count']} × {one['kind']}" for one in plan["actors"]))
    print(f"All threads: {sum(one for one, _ in threads) / (60 * minutes):.1f} pretend cores")
    for seconds, name in threads[:SHOWN]:
        print(f"{seconds / (60 * minutes):5.0%} of a pretend core: {name}")
    with (out / "progress.csv").open(encoding="utf-8-sig") as table:
        last = list(csv.DictReader(table))[-1]
    played = int(last["positions"]) / (60 * minutes)
    print(f"Positions a second: {played:,.0f}, each reused {float(last['actual_reuse']):.1f} times")
    for part, limit in (plan["positions_per_second"] or {}).items():
        print(f"  the model's limit for {part}: {limit:,.0f}, at a reuse of {settings['reuse']}")


if __name__ == "__main__":
    main()

"""Runs a training command, and prints the share of its CPU time that goes to Ray and RLlib.

    python scripts/benchmarks/ray_share.py -- rl-c4 train

Ray is charged with every process and thread that never runs this project's code, and, on the
other threads, with each of py-spy's samples in which its code is further in than ours. So
what RLlib asks of torch counts as Ray's. Linux only; py-spy needs the right to trace.
"""

import contextlib
import re
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import click
import psutil

THREAD = re.compile(r"thread \((\d+)\)")
OWNER = re.compile(r"/(rl_c4|ray)/")


def cpu_seconds(processes: list[psutil.Process]) -> dict[int, float]:
    """By thread."""
    seconds: dict[int, float] = {}
    for process in processes:
        with contextlib.suppress(psutil.Error):
            seconds |= {one.id: one.user_time + one.system_time for one in process.threads()}
    return seconds


def sample(pid: int, seconds: int) -> dict[int, Counter[str]]:
    """By thread: how often our code, or Ray's, was the innermost of the two."""
    owners: dict[int, Counter[str]] = {}
    with tempfile.NamedTemporaryFile("r") as stacks:
        options = "--subprocesses --threads --full-filenames --format=raw --rate=25"
        spy = [str(Path(sys.executable).with_name("py-spy")), "record", *options.split()]
        spy += [f"--pid={pid}", f"--duration={seconds}", f"--output={stacks.name}"]
        subprocess.run(spy, check=True, capture_output=True)
        for line in stacks:
            stack, _, count = line.rpartition(" ")
            if threads := THREAD.findall(stack):
                owner = ["ray", *OWNER.findall(stack)][-1]
                owners.setdefault(int(threads[-1]), Counter())[owner] += int(count)
    return owners


@click.command(help=__doc__)
@click.argument("command", nargs=-1, required=True)
@click.option("--after", default=60, show_default=True, help="Seconds before it looks.")
@click.option("--seconds", default=60, show_default=True, help="How long it looks.")
def main(command: tuple[str, ...], after: int, seconds: int) -> None:
    run = psutil.Popen(command)
    time.sleep(after)
    processes = [run, *run.children(recursive=True)]
    before = cpu_seconds(processes)
    owners = sample(run.pid, seconds)
    spent: dict[str, float] = dict.fromkeys(["rl-c4", "Ray in our threads", "Ray elsewhere"], 0.0)
    for thread, total in cpu_seconds(processes).items():
        used, counts = total - before.get(thread, 0), owners.get(thread, Counter())
        share = counts["rl_c4"] / max(1, counts.total())
        spent["rl-c4"] += share * used
        spent["Ray in our threads" if share else "Ray elsewhere"] += (1 - share) * used
    for name, used in spent.items():
        print(f"{name}: {used:.1f} s, {used / sum(spent.values()):.1%}", flush=True)
    sys.exit(run.wait())


if __name__ == "__main__":
    main()

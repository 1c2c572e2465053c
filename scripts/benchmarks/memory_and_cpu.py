"""Runs a command, and prints the memory and CPU use of all its processes together. Linux only.

    python scripts/benchmarks/memory_and_cpu.py -- rl-c4 train

Memory is the proportional set size, which counts a shared page once.
"""

import contextlib
import subprocess
import sys
import time

import click
import psutil

SAMPLE_SECONDS = 2


def total_memory(root: psutil.Process) -> int:
    total = 0
    with contextlib.suppress(psutil.Error):
        for process in [root, *root.children(recursive=True)]:
            with contextlib.suppress(psutil.Error):
                total += process.memory_full_info().pss
    return total


@click.command(help=__doc__)
@click.argument("command", nargs=-1, required=True)
@click.option("--every", default=60.0, show_default=True, help="Seconds between two lines.")
def main(command: tuple[str, ...], every: float) -> None:
    start = printed = time.monotonic()
    process, peak = subprocess.Popen(command), 0
    psutil.cpu_percent()
    while process.returncode is None:
        peak = max(peak, total_memory(psutil.Process(process.pid)))
        with contextlib.suppress(subprocess.TimeoutExpired):
            process.wait(SAMPLE_SECONDS)
        if process.returncode is not None or time.monotonic() - printed >= every:
            printed, busy = time.monotonic(), psutil.cpu_percent()
            print(
                f"[{printed - start:.0f} s] peak {peak / 1e9:.2f} GB, CPUs {busy:.0f}% busy",
                flush=True,
            )
            peak = 0
    sys.exit(process.returncode)


if __name__ == "__main__":
    main()

"""Runs `rl-c4` as a user would."""

import csv
import os
import subprocess
import sys
import time

COMMAND = [sys.executable, "-m", "rl_c4"]


def environment(**changes):
    """Without whatever a developer has set for Ray or W&B."""
    kept = {
        key: value for key, value in os.environ.items() if not key.startswith(("RAY_", "WANDB_"))
    }
    return kept | changes


def start(*arguments, **options):
    options = {"env": environment(), "start_new_session": True} | options
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([*COMMAND, *map(str, arguments)], **pipes, **options)


def finish(process):
    try:
        out, err = process.communicate(timeout=400)
    finally:
        process.kill()
    return subprocess.CompletedProcess(process.args, process.returncode, out, err)


def run(*arguments, **options):
    return finish(start(*arguments, **options))


def wait_until(condition, process=None):
    deadline = time.monotonic() + 300
    while not condition():
        assert process is None or process.poll() is None, process.communicate()
        assert time.monotonic() < deadline
        time.sleep(0.05)


def table(path):
    return list(csv.DictReader(path.read_text().splitlines())) if path.exists() else []


def filled(rows):
    """Without the blank cells, such as those of a metric that is newer than the row."""
    return [{name: cell for name, cell in row.items() if cell} for row in rows]


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}

"""What `train` and `tune` share: changes from flags, Ray's noise, W&B and parting words."""

import contextlib
import logging
import os
import secrets
import shlex
import sys
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NoReturn, TextIO

import click

from rl_c4.cli.main import INTERRUPTED
from rl_c4.errors import printable
from rl_c4.files import write_text
from rl_c4.settings import parse_assignments
from rl_c4.training.storage import Storage
from rl_c4.training.tracking import Wandb

LOG_NAME = "ray.log"


def read_changes(assignments: tuple[str, ...], flags: Mapping[str, Any]) -> dict[str, Any]:
    return parse_assignments(assignments) | {k: v for k, v in flags.items() if v is not None}


def say(text: str, as_json: bool = False) -> None:
    click.echo(printable(text), err=as_json)


def suggest(command: str, location: str, *arguments: str) -> None:
    if "://" in location:
        say(f"Next: copy {location} to this machine, and {command} it")
    else:
        location = f"./{location}" if location.startswith("-") else location
        program = os.environ.get("RL_C4_COMMAND", "rl-c4")
        say(f"Next: {program} {shlex.join([command, location, *arguments])}")


def leave_unfinished(as_json: bool) -> NoReturn:
    say("Stopped and saved. Run the same command to resume.", as_json)
    sys.exit(INTERRUPTED)


@contextlib.contextmanager
def supervised(
    storage: Storage, use_wandb: bool, as_json: bool
) -> Iterator[tuple[TextIO, Wandb | None]]:
    """Yields the only way to the screen, and W&B if it is wanted."""
    with _noise_to(storage.local / LOG_NAME, sys.stderr if as_json else sys.stdout) as screen:
        wandb = None
        if use_wandb:
            identity = storage.local / "wandb-id.txt"  # so that a resumed run continues its log
            if not identity.exists():
                write_text(identity, secrets.token_hex(8) + "\n")
            wandb = Wandb(storage.local, Path(storage.uri).name, identity.read_text().strip())
        try:
            yield screen, wandb
        finally:
            if wandb:
                print(printable(wandb.close(storage.name)), file=screen)


@contextlib.contextmanager
def _noise_to(log: Path, keep: TextIO) -> Iterator[TextIO]:
    """Sends all that this process and its children print to `log`. Yields the way to `keep`."""
    streams = (sys.stdout, sys.stderr)
    with contextlib.ExitStack() as stack:
        screen = stack.enter_context(
            os.fdopen(os.dup(keep.fileno()), "w", 1, encoding=keep.encoding, errors="replace")
        )
        file = stack.enter_context(log.open("ab"))
        for stream in streams:
            stream.flush()
            stack.callback(_put_back, stream, os.dup(stream.fileno()))
            os.dup2(file.fileno(), stream.fileno())
        try:
            yield screen
        finally:
            logging.disable()  # Ray logs from other threads, and as Python exits


def _put_back(stream: TextIO, original: int) -> None:
    try:
        stream.flush()
    except OSError:  # the disk is full: drop the noise, or it would reach the screen
        with Path(os.devnull).open("wb") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())
            stream.flush()
    os.dup2(original, stream.fileno())
    os.close(original)

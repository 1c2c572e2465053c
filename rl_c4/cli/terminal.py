"""Words for the user, and keeping Ray's words off the screen."""

import contextlib
import logging
import os
import shlex
import sys
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, TextIO

import click
from rich.console import Console
from rich.text import Text

from rl_c4.errors import printable


def say(text: str, to_stderr: bool = False) -> None:
    click.echo(printable(text), err=to_stderr)


class Screen:
    """The terminal while other output goes to a log. Any thread may write to it."""

    def __init__(self, stream: TextIO) -> None:
        self.console = Console(file=stream)

    def tell(self, text: str) -> None:
        """One line, above any live display."""
        self.console.print(Text(printable(text)), soft_wrap=True)


def describe_elo(rating: Mapping[str, Any]) -> str:
    return "{:+d} [{:+d}, {:+d}]".format(*(round(rating[key]) for key in ("elo", "low", "high")))


def suggest(command: str, location: str, *arguments: str) -> None:
    location = f"./{location}" if location.startswith("-") else location
    program = os.environ.get("RL_C4_COMMAND", "rl-c4")
    say(f"Next: {program} {shlex.join([command, location, *arguments])}")


@contextlib.contextmanager
def noise_to(log: Path, keep: TextIO) -> Iterator[TextIO]:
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

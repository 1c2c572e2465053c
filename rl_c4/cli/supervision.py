"""What `train` and `tune` share: changes from flags, the log, W&B and parting words."""

import contextlib
import secrets
import sys
from collections.abc import Iterator, Mapping
from typing import Any, NoReturn

from rl_c4.cli.progress import Screen
from rl_c4.cli.terminal import INTERRUPTED, noise_to, say
from rl_c4.files.text import write_text
from rl_c4.files.uris import last_name
from rl_c4.runs.storage import Storage
from rl_c4.runs.tracking import Wandb
from rl_c4.settings import parse_assignments

LOG_NAME = "ray.log"


def read_changes(assignments: tuple[str, ...], flags: Mapping[str, Any]) -> dict[str, Any]:
    return parse_assignments(assignments) | {k: v for k, v in flags.items() if v is not None}


def leave_unfinished(as_json: bool) -> NoReturn:
    say("Stopped and saved. Run the same command to resume.", as_json)
    sys.exit(INTERRUPTED)


@contextlib.contextmanager
def supervised(
    storage: Storage, use_wandb: bool, as_json: bool
) -> Iterator[tuple[Screen, Wandb | None]]:
    """Sends all output to `ray.log`. Yields the screen, and W&B if it is wanted."""
    with noise_to(storage.local / LOG_NAME, sys.stderr if as_json else sys.stdout) as stream:
        screen, wandb, usual = Screen(stream), None, storage.tell
        storage.tell = screen.tell
        if use_wandb:
            identity = storage.local / "wandb-id.txt"  # so that a resumed run continues its log
            if not identity.exists():
                write_text(identity, secrets.token_hex(8) + "\n")
            group = last_name(storage.name)
            wandb = Wandb(storage.local, group, identity.read_text().strip(), screen.tell)
        try:
            yield screen, wandb
        finally:
            if wandb:
                screen.tell(wandb.close())
            storage.tell = usual

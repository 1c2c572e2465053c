"""What the actors of an experiment are told, and how they read its checkpoints."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from ray import tune

from rl_c4.algorithms.registry import read_checkpoint
from rl_c4.files.text import check_format
from rl_c4.settings import merge
from rl_c4.training.checkpoint import CHECKPOINT_NAME, Checkpoint
from rl_c4.tune.record import FORMAT_VERSION, Row

LINEAGE_NAME = "lineage.json"


class Lineage(NamedTuple):
    """How a checkpoint came about, whichever trials it passed through."""

    rounds: list[Row]
    iterations: list[Row]


def read_saved(folder: Path) -> tuple[Checkpoint, Lineage]:
    stored = json.loads((folder / LINEAGE_NAME).read_bytes())
    check_format(folder / LINEAGE_NAME, stored["format_version"], FORMAT_VERSION)
    lineage = Lineage(stored["rounds"], stored["iterations"])
    return read_checkpoint(folder / CHECKPOINT_NAME), lineage


class Attempt(NamedTuple):
    """What all trials share from one start of the command to its end."""

    settings: dict[str, Any]
    rounds: int
    round_seconds: float
    strength_sims: int
    folder: str  # the experiment's, on the driver
    files: Any  # the file system through which trials reach it
    first_round: int  # that some trial has yet to finish, from 1
    strength_games: int | None = None
    league: str | None = None  # the name of that actor, if there is one
    leader: str | None = None  # likewise
    follower_resources: dict[str, float] | None = None  # of a trial that learns from the leader

    def settings_for(self, values: Mapping[str, Any]) -> dict[str, Any]:
        return merge(self.settings, {**values, "minutes": self.rounds * self.round_seconds / 60})

    def read(self, checkpoint: str) -> tuple[Checkpoint, Lineage]:
        with tune.Checkpoint(f"{self.folder}/{checkpoint}", self.files).as_directory() as folder:
            return read_saved(Path(folder))

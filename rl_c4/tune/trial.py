"""One trial, as Tune runs it: a step trains for a fixed time and then measures strength."""

import json
import os
import threading
import time
from pathlib import Path
from typing import Any, NamedTuple

import ray
from ray import tune

from rl_c4.algorithms.registry import new_config, read_checkpoint, resource_request
from rl_c4.errors import DivergedError, InputError
from rl_c4.files.text import write_text
from rl_c4.runs.folder import progress_row
from rl_c4.settings import merge
from rl_c4.training.algorithm import TrainingAlgorithm
from rl_c4.training.checkpoint import CHECKPOINT_NAME, Checkpoint
from rl_c4.tune.record import FORMAT_VERSION, Row

LINEAGE_NAME = "lineage.json"
STUCK_SECONDS = 15


class Attempt(NamedTuple):
    """What all trials share from one start of the command to its end."""

    settings: dict[str, Any]
    rounds: int
    round_seconds: float
    strength_sims: int
    folder: str  # the experiment's, on the driver
    files: Any  # the file system through which trials reach it
    first_round: int  # of this attempt


class Lineage(NamedTuple):
    """How a checkpoint came about, whichever trials it passed through."""

    rounds: list[Row]
    iterations: list[Row]


def read_saved(folder: Path) -> tuple[Checkpoint, Lineage]:
    stored = json.loads((folder / LINEAGE_NAME).read_bytes())
    if stored["format_version"] != FORMAT_VERSION:
        raise InputError(f"{folder / LINEAGE_NAME} has a newer format: upgrade rl-c4")
    lineage = Lineage(stored["rounds"], stored["iterations"])
    return read_checkpoint(folder / CHECKPOINT_NAME), lineage


class Trial(tune.Trainable):
    """Its config holds an `attempt`, and under `trial` its `values` and where to `start`."""

    def setup(self, config: dict[str, Any]) -> None:
        if group := ray.util.get_current_placement_group():
            threading.Thread(target=self._watch, args=[group], daemon=True).start()
        self.algorithm: TrainingAlgorithm = new_config(_settings(config)).build_algo()
        self._begin(config)

    def _watch(self, group: Any) -> None:
        """Ends this actor if it is stuck for a lost host, so that Tune places the trial afresh.

        Else two trials that each lost a part could hold the remaining CPUs and wait for ever.
        """
        before = None
        while True:
            time.sleep(STUCK_SECONDS)
            broken = ray.util.placement_group_table(group)["state"] == "RESCHEDULING"
            now = (broken, hasattr(self, "algorithm") and self.algorithm.actors.requests_sent)
            if broken and now == before:
                os._exit(1)
            before = now

    def reset_config(self, config: dict[str, Any]) -> bool:
        self.algorithm.reset_config(_settings(config))
        self._begin(config)
        return True

    def _begin(self, config: dict[str, Any]) -> None:
        self._attempt = Attempt(**config["attempt"])
        self._values, self._start = config["trial"]["values"], config["trial"]["start"]
        self._lineage = Lineage([], [])
        self._elapsed = 0.0

    def step(self) -> dict[str, Any]:
        if self._start:
            self._continue(*self._read_start())
            if len(self._lineage.rounds) >= self._attempt.first_round:
                # It did this round in an earlier attempt; the others are about to catch up.
                return self._result(repeated=True)
        rounds = self._lineage.rounds
        row = {
            "trial": self.trial_name,
            "round": len(rounds) + 1,
            "parent": rounds[-1]["trial"] if rounds else "",
        }
        row["strength"] = self._train(until=row["round"] * self._attempt.round_seconds)
        rounds.append((self._lineage.iterations or [{}])[-1] | row | self._values)
        return self._result(repeated=False)

    def _train(self, until: float) -> float:
        """Trains until this many seconds in all, and returns the strength; 0 if it diverged."""
        algorithm = self.algorithm
        rows: list[Row] = []
        algorithm.budget.set_elapsed(self._elapsed)  # evaluating, saving and waiting are free
        algorithm.interrupted = lambda: algorithm.budget.elapsed >= until
        before = algorithm.to_checkpoint()
        try:
            while not rows or not algorithm.interrupted():
                started = algorithm.budget.elapsed
                result = algorithm.train()
                if not result[f"{algorithm.work}_per_second"]:  # it only waited for a lost actor
                    algorithm.budget.set_elapsed(started)
                rows.append(progress_row(algorithm.settings, result))
        except DivergedError:
            algorithm.resume(before)
            self._elapsed = until
            return 0.0
        self._elapsed = algorithm.budget.elapsed
        self._lineage.iterations.extend(rows)
        return algorithm.strength(self._attempt.strength_sims)

    def _result(self, repeated: bool) -> dict[str, Any]:
        row = self._lineage.rounds[-1]
        done = row["round"] >= self._attempt.rounds
        ranked = {"round": row["round"], "strength": row["strength"]}
        group = ray.util.get_current_placement_group()
        nodes = ray.util.placement_group_table(group)["bundles_to_node_id"] if group else {}
        facts = {"done": done, "row": row, "repeated": repeated, "nodes": list(nodes.values())}
        return ranked | facts

    def _read_start(self) -> tuple[Checkpoint, Lineage]:
        saved = tune.Checkpoint(f"{self._attempt.folder}/{self._start}", self._attempt.files)
        with saved.as_directory() as folder:
            return read_saved(Path(folder))

    def save_checkpoint(self, checkpoint_dir: str) -> None:
        folder = Path(checkpoint_dir)
        self.algorithm.to_checkpoint()._replace(elapsed=self._elapsed).write(
            folder / CHECKPOINT_NAME
        )
        lineage = {"format_version": FORMAT_VERSION, **self._lineage._asdict()}
        write_text(folder / LINEAGE_NAME, json.dumps(lineage))

    def load_checkpoint(self, checkpoint: str) -> None:
        self._continue(*read_saved(Path(checkpoint)))

    def _continue(self, checkpoint: Checkpoint, lineage: Lineage) -> None:
        self.algorithm.resume(checkpoint)
        self._lineage, self._elapsed, self._start = lineage, checkpoint.elapsed, None

    def cleanup(self) -> None:
        self.algorithm.stop()

    @classmethod
    def default_resource_request(cls, config: dict[str, Any]) -> tune.PlacementGroupFactory:
        return resource_request(_settings(config))


def _settings(config: dict[str, Any]) -> dict[str, Any]:
    attempt = Attempt(**config["attempt"])
    minutes = attempt.rounds * attempt.round_seconds / 60
    return merge(attempt.settings, {**config["trial"]["values"], "minutes": minutes})

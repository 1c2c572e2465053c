"""One attempt at an experiment: plan it, let Tune run it, and keep its record."""

import contextlib
import os
import secrets
import signal
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from pyarrow.fs import LocalFileSystem
from ray import tune

from rl_c4.cluster import ray_internals
from rl_c4.cluster.connection import cause_of, connected, telling_of_shortage
from rl_c4.cluster.driver_files import driver_files
from rl_c4.cluster.plan import unusable_gpus
from rl_c4.cluster.reservations import KeptNodes, reserve_cpus_beside_gpus
from rl_c4.errors import TrainingError, UserError
from rl_c4.runs.storage import TUNE_FOLDER
from rl_c4.runs.tensorboard import TensorBoard
from rl_c4.runs.train import warm_cache
from rl_c4.tune.record import Record, Row
from rl_c4.tune.schedulers import make_scheduler
from rl_c4.tune.trial import Attempt, Trial

FAILURES_PER_TRIAL = 5
CHECKPOINTS_KEPT = 4  # a trial that copied another reads its checkpoint up to a round later

_ENVIRONMENT = {
    "TUNE_DISABLE_AUTO_CALLBACK_LOGGERS": "1",  # the record has the tables
    "TUNE_DISABLE_SIGINT_HANDLER": "1",  # and is always up to date
    "TUNE_GLOBAL_CHECKPOINT_S": "3600",
    "TUNE_WARN_EXCESSIVE_EXPERIMENT_CHECKPOINT_SYNC_THRESHOLD_S": "0",
}


def run_trials(
    record: Record, address: str | None, report: Callable[[Row], None], tell: Callable[[str], None]
) -> None:
    """Runs the unfinished trials to their end. `report` gets each round's row."""
    os.environ.update(_ENVIRONMENT)
    experiment, storage = record.experiment, record.storage
    with connected(address) as cluster, contextlib.ExitStack() as stack:
        plan = experiment.plan(cluster).require()
        if cluster.unusable_gpus:
            tell(f"{unusable_gpus()}, so it is left out.")
        record.round_seconds = record.round_seconds or experiment.round_seconds(plan.at_once)
        record.save()
        for trial in record.unfinished().values():
            if trial.checkpoint:
                storage.fetch(trial.checkpoint)
        warm_cache(experiment.trial_settings({}))
        stack.enter_context(telling_of_shortage(plan.cpus_used, tell))
        is_spread = len(cluster.nodes) > 1
        if is_spread:
            reserve_cpus_beside_gpus(plan)
        attempt = Attempt(
            settings=plan.settings.model_dump(mode="json"),
            rounds=experiment.rounds,
            round_seconds=record.round_seconds,
            strength_sims=experiment.strength_sims,
            folder=str(storage.local.absolute()),
            files=driver_files() if is_spread else LocalFileSystem(),
            first_round=_first_round(record),
        )
        starts = [
            {"name": name, "values": trial.values, "start": trial.checkpoint}
            for name, trial in record.unfinished().items()
        ]
        name = f"{time.strftime('%Y%m%d-%H%M%S')}-{secrets.token_hex(2)}"
        keeper = _Keeper(record, f"{TUNE_FOLDER}/{name}", report, tell)
        tuner = tune.Tuner(
            Trial,
            param_space={"attempt": attempt._asdict(), "trial": tune.grid_search(starts)},
            tune_config=tune.TuneConfig(
                scheduler=make_scheduler(record, attempt.first_round),
                # A waiting trial counts toward this limit, and under PBT all must get their turn.
                max_concurrent_trials=None if experiment.scheduler == "pbt" else plan.at_once,
                reuse_actors=True,
                trial_name_creator=lambda trial: trial.config["trial"]["name"],
                trial_dirname_creator=lambda trial: trial.config["trial"]["name"],
            ),
            run_config=tune.RunConfig(
                name=keeper.folder,
                storage_path=attempt.folder,
                storage_filesystem=attempt.files,
                callbacks=[keeper],
                checkpoint_config=tune.CheckpointConfig(
                    num_to_keep=CHECKPOINTS_KEPT, checkpoint_frequency=1
                ),
                failure_config=tune.FailureConfig(max_failures=FAILURES_PER_TRIAL),
                verbose=0,
            ),
        )
        signal.signal(signal.SIGTERM, signal.default_int_handler)  # Ray has set its own
        try:
            errors = tuner.fit().errors
        except tune.TuneError as error:  # Tune wraps what the keeper raises, such as a full disk
            if isinstance(error.__context__, OSError | UserError):
                raise error.__context__ from None
            raise TrainingError(f"Tune failed: {cause_of(error)}") from error
    if errors and record.winner() is None:
        raise TrainingError(f"every trial failed: {cause_of(errors[0])}")


def _first_round(record: Record) -> int:
    """Under PBT, the round that the trials furthest behind must do. Else nobody waits."""
    if record.experiment.scheduler != "pbt":
        return record.experiment.rounds
    saved = min(trial.rounds_saved for trial in record.unfinished().values())
    return min(record.experiment.rounds, saved + 1)


class _Keeper(tune.Callback):
    """Copies what Tune knows into the record, as soon as it knows it."""

    def __init__(
        self,
        record: Record,
        folder: str,
        report: Callable[[Row], None],
        tell: Callable[[str], None],
    ) -> None:
        self.folder = folder
        self._record, self._report, self._tell = record, report, tell
        self._nodes = KeptNodes()
        self._boards: dict[str, TensorBoard] = {}
        self._changed = False

    def __getstate__(self) -> dict[str, Any]:
        return {}  # Tune pickles its callbacks, and this one holds open files

    def on_trial_result(self, iteration: int, trials: Any, trial: Any, result: Row) -> None:
        name, row = str(trial), result["row"]
        if self._record.experiment.scheduler == "pbt":
            self._nodes.add(result["nodes"])
        if result["repeated"]:
            return
        self._record.trials[name].rows[row["round"] - 1 :] = [row]
        if name not in self._boards:
            folder = self._record.storage.local / "tensorboard" / name
            self._boards[name] = TensorBoard(folder, row["round"])
        self._boards[name].log(row["round"], row)
        self._report(row)
        self._changed = True

    def on_trial_recover(self, iteration: int, trials: Any, trial: Any) -> None:
        self._tell(f"{trial} failed, and starts its round again: {cause_of(trial.get_error())}")

    def on_trial_error(self, iteration: int, trials: Any, trial: Any) -> None:
        self._tell(f"{trial} failed for good: {cause_of(trial.get_error())}")

    def on_step_end(self, iteration: int, trials: Any) -> None:
        for trial in trials:
            ours = self._record.trials[str(trial)]
            before = ours.values, ours.checkpoint, ours.status
            if saved := ray_internals.latest_checkpoint(trial):
                ours.checkpoint = "/".join([self.folder, *Path(saved.checkpoint.path).parts[-2:]])
                ours.rounds_saved = saved.metrics["round"]
                ours.values = dict(trial.config["trial"]["values"])
            if trial.status == trial.ERROR:
                ours.status = "failed"
            elif trial.status == trial.TERMINATED:
                complete = ours.rounds_saved == self._record.experiment.rounds
                ours.status = "finished" if complete else "stopped"
            self._changed |= before != (ours.values, ours.checkpoint, ours.status)
        if self._changed:
            self._record.save()
            self._changed = False

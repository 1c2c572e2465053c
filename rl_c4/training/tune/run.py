"""One attempt at an experiment: plan it, let Tune run it, and keep its record."""

import math
import os
import secrets
import signal
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ray import tune

from rl_c4.errors import TrainingError, UserError
from rl_c4.training import cluster
from rl_c4.training.algorithms import resource_request
from rl_c4.training.placement import Resources, count_fitting
from rl_c4.training.run import warm_cache
from rl_c4.training.storage import TUNE_FOLDER
from rl_c4.training.tracking import TensorBoard
from rl_c4.training.tune.record import Record, Row
from rl_c4.training.tune.schedulers import make_scheduler
from rl_c4.training.tune.trial import Plan, Trial

START_UP_SECONDS = 25
TURN_SECONDS = 3  # to load, judge and save a trial
MIN_TRAINING_SHARE = 0.25
FAILURES_PER_TRIAL = 5
CHECKPOINTS_KEPT = 4  # a trial that copied another reads its checkpoint up to a round later

_ENVIRONMENT = {
    "TUNE_DISABLE_AUTO_CALLBACK_LOGGERS": "1",  # the record has the tables
    "TUNE_DISABLE_SIGINT_HANDLER": "1",  # and is always up to date
    "TUNE_GLOBAL_CHECKPOINT_S": "3600",
    "TUNE_WARN_EXCESSIVE_EXPERIMENT_CHECKPOINT_SYNC_THRESHOLD_S": "0",
}


def run_trials(record: Record, address: str | None, report: Callable[[Row], None]) -> None:
    """Runs the unfinished trials to their end. `report` gets each round's row."""
    os.environ.update(_ENVIRONMENT)
    with cluster.connected(address):
        plan, concurrent = _plan(record)
        record.save()
        warm_cache(record.experiment.trial_settings({}))
        starts = [
            {"name": name, "values": trial.values, "start": trial.checkpoint}
            for name, trial in record.unfinished().items()
        ]
        attempt = f"{time.strftime('%Y%m%d-%H%M%S')}-{secrets.token_hex(2)}"
        keeper = _Keeper(record, f"{TUNE_FOLDER}/{attempt}", report)
        tuner = tune.Tuner(
            Trial,
            param_space={"plan": plan._asdict(), "trial": tune.grid_search(starts)},
            tune_config=tune.TuneConfig(
                scheduler=make_scheduler(record, plan.first_round),
                # A waiting trial counts toward this limit, and under PBT all must get their turn.
                max_concurrent_trials=None if record.experiment.scheduler == "pbt" else concurrent,
                reuse_actors=True,
                trial_name_creator=lambda trial: trial.config["trial"]["name"],
                trial_dirname_creator=lambda trial: trial.config["trial"]["name"],
            ),
            run_config=tune.RunConfig(
                name=keeper.folder,
                storage_path=record.storage.uri,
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
            raise TrainingError(f"Tune failed: {cluster.cause_of(error)}") from error
    if errors and record.winner() is None:
        raise TrainingError(f"every trial failed: {cluster.cause_of(errors[0])}")


def _plan(record: Record) -> tuple[Plan, int]:
    """Shares out the cluster and the time. Also returns how many trials run at once."""
    experiment, nodes = record.experiment, cluster.nodes()
    settings = experiment.trial_settings({})
    wanted = min(experiment.concurrent or len(record.trials), len(record.trials))
    share = {name: amount / wanted for name, amount in cluster.total(nodes).items()}
    if settings.num_env_runners is None and share.get("CPU", 0) < 3:
        settings = settings.model_copy(update={"num_env_runners": 0})
    elif settings.num_env_runners is None:
        share["CPU"] -= 1  # for the trial's own process
    placed = settings.placed(share)
    bundle = resource_request(placed.model_dump()).bundles[0]
    main: list[Resources] = [{"CPU": 0, "GPU": 0, **bundle}]
    actors = {"the trial itself": main} | placed.actors()
    concurrent = count_fitting(actors, nodes, most=wanted)

    if record.round_seconds is None:
        turns = experiment.rounds * math.ceil(len(record.trials) / concurrent)
        seconds = 60 * experiment.minutes
        training = seconds - START_UP_SECONDS - turns * TURN_SECONDS
        record.round_seconds = max(training, MIN_TRAINING_SHARE * seconds) / turns
    first_round = experiment.rounds  # where nobody waits, no round is told twice but the last
    if experiment.scheduler == "pbt":
        saved = min(trial.rounds_saved for trial in record.unfinished().values())
        first_round = min(first_round, saved + 1)
    plan = Plan(
        settings=placed.model_dump(mode="json"),
        rounds=experiment.rounds,
        round_seconds=record.round_seconds,
        strength_sims=experiment.strength_sims,
        storage=record.storage.uri,
        first_round=first_round,
    )
    return plan, concurrent


class _Keeper(tune.Callback):
    """Copies what Tune knows into the record, as soon as it knows it."""

    def __init__(self, record: Record, folder: str, report: Callable[[Row], None]) -> None:
        self.folder = folder
        self._record, self._report = record, report
        self._boards: dict[str, TensorBoard] = {}
        self._changed = False

    def __getstate__(self) -> dict[str, Any]:
        return {}  # Tune pickles its callbacks, and this one holds open files

    def on_trial_result(self, iteration: int, trials: Any, trial: Any, result: Row) -> None:
        name, row = str(trial), result["row"]
        if result["repeated"]:
            return
        self._record.trials[name].rows[row["round"] - 1 :] = [row]
        if name not in self._boards:
            folder = self._record.storage.local / "tensorboard" / name
            self._boards[name] = TensorBoard(folder, row["round"])
        self._boards[name].log(row["round"], row)
        self._report(row)
        self._changed = True

    def on_step_end(self, iteration: int, trials: Any) -> None:
        for trial in trials:
            ours = self._record.trials[str(trial)]
            before = ours.values, ours.checkpoint, ours.status
            if saved := trial.run_metadata.checkpoint_manager.latest_checkpoint_result:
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

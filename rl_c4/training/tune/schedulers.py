"""Tune's schedulers, set up to rank trials by strength round by round."""

import random
from types import SimpleNamespace
from typing import Any

from ray.tune.experiment import Trial
from ray.tune.schedulers import (
    ASHAScheduler,
    FIFOScheduler,
    PopulationBasedTraining,
    TrialScheduler,
)

from rl_c4.training.tune.experiment import Dimension, Experiment
from rl_c4.training.tune.record import Record

RANKING = {"time_attr": "round", "metric": "strength", "mode": "max"}


class _Recovering(TrialScheduler):
    """Mends how Tune 2.61 handles a reused actor that dies while it changes trials.

    It would wait for that change for ever, count the death twice and so give the trial up, and
    then keep the other trials waiting for it.
    """

    def on_trial_add(self, tune_controller: Any, trial: Trial) -> None:
        super().on_trial_add(tune_controller, trial)
        controller = tune_controller._tune_controller
        if "_trial_task_failure" in vars(controller):
            return
        handle = controller._trial_task_failure
        handled: list[Exception] = []

        def handle_once(trial: Trial, exception: Exception) -> None:
            if exception not in handled:
                handled.append(exception)
                controller._resetting_trials.discard(trial)
                handle(trial, exception)
                if trial.status == Trial.ERROR:
                    controller._live_trials.discard(trial)

        controller._trial_task_failure = handle_once


class _Fifo(_Recovering, FIFOScheduler):
    pass


class _Asha(_Recovering, ASHAScheduler):
    pass


class LockstepPbt(_Recovering, PopulationBasedTraining):
    """Compares trials only after equal training, which also lets them take turns on few CPUs."""

    def __init__(self, experiment: Experiment, first_round: int) -> None:
        def in_range(config: dict[str, Any]) -> dict[str, Any]:
            config["trial"]["values"] = experiment.in_range(config["trial"]["values"])
            return config

        mutations = {key: _mutation(dimension) for key, dimension in experiment.space.items()}
        super().__init__(
            **RANKING,
            synch=True,
            perturbation_interval=1,
            burn_in_period=first_round,
            hyperparam_mutations={"trial": {"values": mutations}},
            custom_explore_fn=in_range,
            quantile_fraction=experiment.pbt.quantile,
            resample_probability=experiment.pbt.resample,
            perturbation_factors=(experiment.pbt.factor, 1 / experiment.pbt.factor),
            log_config=False,
        )

    def choose_trial_to_run(self, tune_controller: Any) -> Trial | None:
        """If the trial that the others waited for has failed, they go on without it."""
        trial = super().choose_trial_to_run(tune_controller)
        live = tune_controller.get_live_trials()
        if trial is None and live and all(one.status == Trial.PAUSED for one in live):
            self._next_perturbation_sync += 1
        return trial


def _mutation(dimension: Dimension) -> Any:
    return dimension.choice or dimension.grid or (lambda: dimension.at(random.random()))


def make_scheduler(record: Record, first_round: int) -> Any:
    experiment = record.experiment
    if experiment.scheduler == "pbt":
        random.seed(f"{experiment.seed}/{first_round}")  # Tune's PBT draws from this
        return LockstepPbt(experiment, first_round)
    if experiment.scheduler == "none":
        return _Fifo()
    scheduler = _Asha(**RANKING, max_t=experiment.rounds, reduction_factor=2)
    for name, trial in record.trials.items():  # earlier attempts' results still set the bar
        for row in trial.rows:
            earlier = SimpleNamespace(trial_id=name)
            scheduler._brackets[0].on_result(earlier, row["round"], row["strength"])
    return scheduler

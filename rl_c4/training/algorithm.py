"""What all algorithms share: their actors, budget and checkpoints, as RLlib and Tune want them."""

import os
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import ray
from ray.rllib.algorithms.algorithm import Algorithm
from ray.rllib.core import DEFAULT_MODULE_ID
from ray.rllib.policy.sample_batch import MultiAgentBatch, SampleBatch
from ray.rllib.utils.metrics import (
    ENV_RUNNER_RESULTS,
    LEARNER_RESULTS,
    NUM_ENV_STEPS_SAMPLED_LIFETIME,
)
from ray.tune import PlacementGroupFactory

from rl_c4.errors import DivergedError, InputError
from rl_c4.networks.network import Network
from rl_c4.players.player import PlayerSettings, SearchPlayer
from rl_c4.search.rule import Rule
from rl_c4.settings import first_difference
from rl_c4.tensor_file import Arrays
from rl_c4.training import game_files
from rl_c4.training.actors import Actors
from rl_c4.training.budget import Budget
from rl_c4.training.checkpoint import CHECKPOINT_NAME, Checkpoint
from rl_c4.training.cluster.connection import live_cluster
from rl_c4.training.cluster.nodes import Cluster
from rl_c4.training.cluster.placement import requested
from rl_c4.training.config import RunConfig
from rl_c4.training.private_ray import start_private_ray
from rl_c4.training.remote_inference import start_servers
from rl_c4.training.settings import PLACEMENT, STRUCTURAL, RunSettings
from rl_c4.uris import is_uri

ROWS_PER_UPDATE = 2**16  # bounds the memory taken by encoded positions


class RunAlgorithm(Algorithm):
    """A subclass adds `training_step`, `to_checkpoint`, `_restore`, `player` and `strength`."""

    settings: RunSettings
    work: ClassVar[str] = "simulations"
    """The counter in which its speed is told."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        if not ray.is_initialized() and not os.environ.get("RAY_ADDRESS"):
            start_private_ray()
        super().__init__(*args, **kwargs)

    def setup(self, config: RunConfig) -> None:
        self.settings = settings = placed(config)
        self.game = settings.make_game()
        self.interrupted: Callable[[], bool] = lambda: False
        """If it gives True, the iteration makes do with the data that it has."""
        servers = start_servers(settings) if settings.inference == "remote" else []
        super().setup(config)
        self.actors = Actors(self.env_runner_group, servers)
        self.resume(Checkpoint.first(settings))

    def to_checkpoint(self) -> Checkpoint:
        raise NotImplementedError

    def _restore(self, checkpoint: Checkpoint) -> None:
        """Takes its weights and data. Its counters are already in place."""
        raise NotImplementedError

    def player(self, **search: Any) -> SearchPlayer:
        """What has been learned so far as a player, such as `player(sims=32)`."""
        raise NotImplementedError

    def strength(self, sims: int) -> float:
        """From 0 to 1. Tune ranks trials by it."""
        raise NotImplementedError

    def resume(self, checkpoint: Checkpoint) -> None:
        """Goes on from `checkpoint`, with this algorithm's own hyperparameters."""
        settings = self.settings
        dumps = [one.model_dump(include=STRUCTURAL) for one in (checkpoint.settings, settings)]
        if difference := first_difference(*dumps):
            raise InputError(f"the checkpoint has {difference}")
        self._iteration = checkpoint.iteration
        self.counters: Counter[str] = Counter(checkpoint.counters)
        self.latest: dict[str, float] = {}
        """The newest value of each metric that is not a total."""
        self.actors.restart(settings, self.counters.pop("orders", 0))
        self.budget = Budget(settings.minutes, settings.iterations)
        self.budget.set_elapsed(checkpoint.elapsed)
        self._restore(checkpoint)
        self.budget.set_elapsed(checkpoint.elapsed)

    def _checkpoint(self, **parts: Any) -> Checkpoint:
        counters = {**self.counters, "orders": self.actors.orders}
        empty = Checkpoint.empty(self.settings)
        return empty._replace(
            iteration=self.iteration, elapsed=self.budget.elapsed, counters=counters, **parts
        )

    def step(self) -> dict[str, Any]:
        """Adds the metrics of `progress.csv` to RLlib's own."""
        before, start = self.counters.copy(), time.monotonic()
        result: dict[str, Any] = super().step()
        new, seconds = self.counters - before, time.monotonic() - start
        used = self.budget.used(self.iteration + 1)
        for place in (result, result[ENV_RUNNER_RESULTS]):
            place[NUM_ENV_STEPS_SAMPLED_LIFETIME] = self.counters["stored_positions"]
        return result | {
            "done": used >= 1,
            "elapsed_seconds": self.budget.elapsed,
            "budget_used": used,
            f"{self.work}_per_second": new[self.work] / seconds,
            **self._figures(new),
            **self.latest,
        }

    def _figures(self, new: Counter[str]) -> dict[str, Any]:
        """Its own totals and rates. `new` is what this iteration added to the counters."""
        raise NotImplementedError

    def _count_stored(self, count: int) -> None:
        self.counters["stored_positions"] += count
        key = (ENV_RUNNER_RESULTS, NUM_ENV_STEPS_SAMPLED_LIFETIME)
        self.metrics.log_value(key, count, reduce="lifetime_sum")

    def _update(self, columns: Arrays, size: int, names: Sequence[str]) -> dict[str, float]:
        """One pass in minibatches of `size`. Returns the means of the learner's figures `names`."""
        batch = SampleBatch(columns)
        results = self.learner_group.update(
            batch=MultiAgentBatch({DEFAULT_MODULE_ID: batch}, len(batch)), minibatch_size=size
        )
        figures = [
            [float(one[DEFAULT_MODULE_ID][name].peek()) for name in names] for one in results
        ]
        self.metrics.aggregate(results, key=LEARNER_RESULTS)
        self._require_finite(figures)
        return dict(zip(names, np.mean(figures, axis=0).tolist(), strict=True))

    def _player(self, network: Network, search: dict[str, Any], rule: Rule | None) -> SearchPlayer:
        on_gpu = self.settings.learns_on_own_gpu()
        hardware = {"device": "auto" if on_gpu else "cpu", "precision": self.settings.precision}
        rule = None if "rule" in search else rule
        return SearchPlayer(network, PlayerSettings.parse(hardware | search), rule)

    def _must_stop(self) -> bool:
        return self.interrupted() or self.budget.used(self.iteration) >= 1

    def _rng(self) -> np.random.Generator:
        return np.random.default_rng([self.settings.seed, self.counters["gradient_steps"]])

    def _learned(self) -> Arrays:
        """The learner's weights, unless it has diverged."""
        weights: Arrays = self._on_learners("export_weights")
        self._require_finite(*weights.values())
        return weights

    def _require_finite(self, *arrays: Any) -> None:
        if not all(np.isfinite(array).all() for array in arrays):
            raise DivergedError(
                f"the loss became NaN or infinite in iteration {self.iteration + 1} "
                f"(lr={self.settings.lr:g} may be too high)"
            )

    def _on_learners(self, method: str, *arguments: Any) -> Any:
        """Calls every learner, and returns what the first one gives."""
        outcomes = self.learner_group.foreach_learner(lambda one: getattr(one, method)(*arguments))
        for outcome in outcomes:
            if not outcome.ok:
                raise outcome.get()
        return next(iter(outcomes)).get()

    def reset_config(self, new_config: dict[str, Any]) -> bool:
        """Starts afresh under another config, on the same actors if they suit it."""
        self.config = config = self.get_default_config().update_from_dict(new_config)
        config.validate()
        config.freeze()
        self.metrics.reset()
        settings, fixed = placed(config), STRUCTURAL | PLACEMENT
        if settings.model_dump(include=fixed) == self.settings.model_dump(include=fixed):
            self.settings = settings
            self.resume(Checkpoint.first(settings))
        else:
            self.cleanup()
            self.setup(config)
        return True

    def save_to_path(self, path: str | Path | None = None, **kwargs: Any) -> str:
        """Writes RLlib's files, for its tools, and beside them those that outlast releases."""
        folder = Path(super().save_to_path(path and _local(path), **kwargs))
        checkpoint = self.to_checkpoint()
        checkpoint.write(folder / CHECKPOINT_NAME)
        checkpoint.write_players(folder)
        return str(folder)

    def restore_from_path(self, path: str | Path, *args: Any, **kwargs: Any) -> None:
        """Reads no pickle, and fails rather than skip a missing part."""
        self.resume(Checkpoint.read(_local(path) / CHECKPOINT_NAME))

    def cleanup(self) -> None:
        if actors := getattr(self, "actors", None):
            actors.stop()
        super().cleanup()

    @classmethod
    def default_resource_request(cls, config: Any) -> PlacementGroupFactory:
        """RLlib's bundles, and one for each actor of our own, which would else stay pending."""
        request = super().default_resource_request(config)
        actors = placed(cls.get_default_config().update_from_dict(config)).actors()
        main, *others = request.bundles
        learners = len(others) - len(actors["learner"])  # they come last among RLlib's
        bundles = [
            main | requested(main),
            *others[:learners],
            *(bundle | requested(bundle) for bundle in others[learners:]),
            *actors["evaluator"],
            *map(requested, actors["inference"]),
        ]
        return PlacementGroupFactory(bundles, strategy=request.strategy)

    @classmethod
    def _should_create_evaluation_env_runners(cls, eval_config: Any) -> bool:
        return False

    def _setup_logdir(self) -> None:
        """Outside Tune nothing is logged there, so leave no empty folder in the user's home."""
        if self._storage:
            super()._setup_logdir()
        else:
            self._logdir = tempfile.gettempdir()


def _local(path: str | Path) -> Path:
    if is_uri(path):
        raise InputError(f"{path}: give a local or mounted folder, not a URI")
    return Path(path).absolute()


def placed(config: RunConfig) -> Any:
    settings = config.to_settings()
    game_files.share()
    is_open = settings.inference == "auto" or settings.remote_inference.gpus is None
    cluster = live_cluster() if is_open and ray.is_initialized() else Cluster([])
    if is_open and settings.device == "cuda" and not cluster.resources["GPU"]:
        raise InputError("device=cuda, but Ray finds no GPU that torch can use")
    return settings.placed(cluster.resources)

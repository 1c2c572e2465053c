"""AlphaZero: play, store, learn, publish, evaluate."""

import os
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import ray
from ray.rllib.algorithms.algorithm import Algorithm
from ray.rllib.core import DEFAULT_MODULE_ID
from ray.rllib.utils.metrics import (
    ENV_RUNNER_RESULTS,
    LEARNER_RESULTS,
    NUM_ENV_STEPS_SAMPLED_LIFETIME,
    TIMERS,
)
from ray.tune import PlacementGroupFactory

from rl_c4.errors import DivergedError, InputError
from rl_c4.evaluation.positions import shipped_positions
from rl_c4.evaluation.solver_error import find_errors, solver_error
from rl_c4.networks.model_file import MODEL_NAME, save_model
from rl_c4.players.player import PlayerSettings, SearchPlayer
from rl_c4.search.moves import Examples, new_examples
from rl_c4.search.rule import find_rule
from rl_c4.settings import first_difference
from rl_c4.tensor_file import Arrays
from rl_c4.training.alphazero.actors import Actors
from rl_c4.training.alphazero.config import AlphaZeroConfig
from rl_c4.training.alphazero.gate import Gate, start_evaluators
from rl_c4.training.alphazero.learner import training_batch
from rl_c4.training.alphazero.settings import PLACEMENT, STRUCTURAL, AlphaZeroSettings
from rl_c4.training.budget import Budget
from rl_c4.training.checkpoint import CHECKPOINT_NAME, Checkpoint
from rl_c4.training.private_ray import start_private_ray
from rl_c4.training.remote_inference import start_servers
from rl_c4.training.replay import Replay

LOSSES = ("policy_loss", "value_loss")
ROWS_PER_UPDATE = 2**16  # bounds the memory taken by encoded positions
MAX_BACKLOG = 2  # iterations; a learner that is further behind reuses positions less instead


class AlphaZero(Algorithm):
    """The runners never wait for the learner. The learner waits only to respect `reuse`."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        if not ray.is_initialized() and not os.environ.get("RAY_ADDRESS"):
            start_private_ray()
        super().__init__(*args, **kwargs)

    @classmethod
    def get_default_config(cls) -> AlphaZeroConfig:
        return AlphaZeroConfig()

    def setup(self, config: AlphaZeroConfig) -> None:
        self.settings = settings = _placed(config)
        self.game = settings.make_game()
        self._solved = shipped_positions(self.game)
        self._version = 0  # of the weights that play; it counts gradient steps, but never goes back
        self.interrupted: Callable[[], bool] = lambda: False
        """If it gives True, the iteration makes do with the positions that it has."""
        servers = start_servers(settings) if settings.inference == "remote" else []
        self._evaluators = start_evaluators(settings)
        super().setup(config)
        self.actors = Actors(self.env_runner_group, servers)
        self.resume(Checkpoint.first(settings))

    def training_step(self) -> None:
        with self.metrics.log_time((TIMERS, "play")):
            self._store(self._play())
        with self.metrics.log_time((TIMERS, "learn")):
            losses = []
            while steps := self._steps_allowed():
                losses += [self._learn(steps)] * steps
                if not self._gate:
                    self._publish(self._learned(), self.counters["gradient_steps"])
                self.actors.keep_busy()
        if self._gate:
            with self.metrics.log_time((TIMERS, "gate")):
                self._hold_match(self._gate)
        elif losses:
            self.counters["fresh_positions"] = 0
        if losses:
            self._latest |= zip(LOSSES, np.mean(losses, axis=0).tolist(), strict=True)
        if self._solved is not None:
            errors = find_errors(self.player(sims=0), self._solved)
            self._latest["solver_error"] = float(errors.mean())

    def _play(self) -> Examples:
        """An iteration's positions, less those that are too stale."""
        settings, fresh = self.settings, [new_examples(self.game, 0)]
        ages = [np.zeros(0, np.int64)]
        first_game = self.counters["games"]
        while not self._has_enough(sum(map(len, ages)), self.counters["games"] - first_game):
            for (examples, versions), counts in self.actors.collect(self._must_stop):
                kept = np.flatnonzero(self._version - versions <= settings.max_staleness)
                fresh.append(examples.take(kept))
                ages.append(self._version - versions[kept])
                self.counters.update(counts, stale_positions=len(versions) - len(kept))
            if self._must_stop():
                break
        if len(every_age := np.concatenate(ages)):
            self._latest["staleness"] = float(every_age.mean())
        return Examples(*(np.concatenate(column) for column in zip(*fresh, strict=True)))

    def _has_enough(self, positions: int, games: int) -> bool:
        if self.settings.games_per_iteration:
            return games >= self.settings.games_per_iteration
        return positions >= self._iteration_positions

    def _must_stop(self) -> bool:
        return self.interrupted() or self.budget.used(self.iteration) >= 1

    def _store(self, examples: Examples) -> None:
        settings, counters, count = self.settings, self.counters, len(examples.states)
        counters["fresh_positions"] += count
        if settings.epochs:
            self.replay.add(examples, fresh := counters["fresh_positions"])
            passes = settings.passes(self.budget.used(self.iteration))
            self._epochs = self.replay.epochs(passes, fresh, settings.older_share, self._rng())
            counters["credit"] = len(self._epochs)
        else:
            self.replay.add(examples)
            backlog = (
                count if settings.games_per_iteration else MAX_BACKLOG * self._iteration_positions
            )
            counters["credit"] += round(min(count, backlog) * settings.reuse)
        self.counters["stored_positions"] += count
        key = (ENV_RUNNER_RESULTS, NUM_ENV_STEPS_SAMPLED_LIFETIME)
        self.metrics.log_value(key, count, reduce="lifetime_sum")

    @property
    def _step_rows(self) -> int:
        return self.settings.minibatch_size * max(1, self.settings.num_learners)

    @property
    def _iteration_positions(self) -> float:
        """Enough to earn at least one gradient step."""
        return max(self.settings.positions_per_iteration, self._step_rows / self.settings.reuse)

    def _steps_allowed(self) -> int:
        """Before the next publication. Each new position gave credit for `reuse` rows."""
        if self.settings.epochs and self._must_stop():  # passes over all fresh games take minutes
            return 0
        rows = min(self.counters["credit"], max(ROWS_PER_UPDATE, self._step_rows))
        return min(rows // self._step_rows, self.settings.publish_steps)

    def _learn(self, steps: int) -> list[float]:
        """Takes gradient steps, and returns their mean policy and value loss."""
        self._set_hyperparameters()
        rng, rows = self._rng(), steps * self._step_rows
        if self.settings.epochs:
            examples = self.replay.take(self._epochs[-self.counters["credit"] :][:rows])
        else:
            examples = self.replay.sample(rows, rng)
        results = self.learner_group.update(
            batch=training_batch(self.game, examples, rng),
            minibatch_size=self.settings.minibatch_size,
        )
        losses = [
            [float(one[DEFAULT_MODULE_ID][name].peek()) for name in LOSSES] for one in results
        ]
        self.metrics.aggregate(results, key=LEARNER_RESULTS)
        self.counters.update(gradient_steps=steps, trained_rows=rows, credit=-rows)
        self._require_finite(losses)
        return list(np.mean(losses, axis=0))

    def _rng(self) -> np.random.Generator:
        return np.random.default_rng([self.settings.seed, self.counters["gradient_steps"]])

    def _set_hyperparameters(self) -> None:
        done = self.counters["accepted_updates"] if self._gate else self.iteration
        progress = self.budget.used(self.iteration), self.counters["gradient_steps"], done + 1
        self._latest["lr"] = self.settings.learning_rate(*progress)
        self._on_learners("set_hyperparameters", self._latest["lr"], self.settings)

    def _learned(self) -> Arrays:
        """The learner's weights, unless it has diverged."""
        weights: Arrays = self._on_learners("export_weights")
        self._require_finite(*weights.values())
        return weights

    def _publish(self, weights: Arrays, steps: int) -> None:
        """Makes `weights`, which are so many gradient steps into the run, those of self-play."""
        self._version += steps - self.counters["published_steps"]
        self.counters["published_steps"], self._playing = steps, weights
        self.env_runner.load(weights)
        self.actors.publish(self._version, weights)

    def _hold_match(self, gate: Gate) -> None:
        """Actors play it beside training, and a later iteration takes their verdict."""
        steps, is_last = self.counters["gradient_steps"], self.budget.used(self.iteration + 1) >= 1
        is_due = is_last or (self.iteration + 1) % self.settings.gate.every == 0
        self._take_verdict(gate, wait=is_last)
        is_new = steps > self.counters["challenged_steps"]
        if gate.is_free and is_due and is_new and (is_last or not self.interrupted()):
            self.counters["challenged_steps"] = steps
            gate.challenge(self._learned(), steps, self._playing, self.actors.rule)
            self._take_verdict(gate, wait=is_last)

    def _take_verdict(self, gate: Gate, wait: bool) -> None:
        if verdict := gate.verdict(wait):
            self._latest["gate_score"] = verdict.score
            self.counters["accepted_updates" if verdict.accepted else "refused_updates"] += 1
            if verdict.accepted:
                self.counters["fresh_positions"] = 0
                self._publish(verdict.candidate, verdict.steps)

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

    def step(self) -> dict[str, Any]:
        """Adds the metrics of `progress.csv` to RLlib's own."""
        before, start = self.counters.copy(), time.monotonic()
        result: dict[str, Any] = super().step()
        new, seconds = self.counters - before, time.monotonic() - start
        used = self.budget.used(self.iteration + 1)
        for place in (result, result[ENV_RUNNER_RESULTS]):
            place[NUM_ENV_STEPS_SAMPLED_LIFETIME] = self.counters["stored_positions"]
        totals: tuple[str, ...] = (
            "games",
            "positions",
            "simulations",
            "gradient_steps",
            "stale_positions",
        )
        totals += ("accepted_updates", "refused_updates") if self._gate else ()
        return result | {
            "done": used >= 1,
            "elapsed_seconds": self.budget.elapsed,
            "budget_used": used,
            **{name: self.counters[name] for name in totals},
            "replay_size": len(self.replay),
            "actual_reuse": self.counters["trained_rows"]
            / max(1, self.counters["stored_positions"]),
            "simulations_per_second": new["simulations"] / seconds,
            "simulations_per_evaluation": new["simulations"] / max(1, new["evaluations"]),
            "searched_moves_per_game": new["positions"] / max(1, new["games"]),
            **self._latest,
        }

    def player(self, **search: Any) -> SearchPlayer:
        """The current network as a player, such as `player(sims=32)`."""
        on_gpu = self.settings.learns_on_own_gpu()
        hardware = {"device": "auto" if on_gpu else "cpu", "precision": self.settings.precision}
        return SearchPlayer(self.get_module().network, PlayerSettings.parse(hardware | search))

    def evaluate(self, parallel_train_future: Any = None) -> dict[str, Any]:
        """What `rl-c4 evaluate` gives for the current network; empty without solved positions."""
        return {} if self._solved is None else solver_error(self.player(), self._solved)

    def to_checkpoint(self) -> Checkpoint:
        weights, optimizer = self._on_learners("export_arrays")
        return Checkpoint(
            settings=self.settings,
            iteration=self.iteration,
            elapsed=self.budget.elapsed,
            counters={**self.counters, "orders": self.actors.orders},
            weights=weights,
            optimizer=optimizer,
            replay=self.replay.window(),
            champion=self._playing if self._gate else {},
        )

    def resume(self, checkpoint: Checkpoint) -> None:
        """Goes on from `checkpoint`, with this algorithm's own hyperparameters."""
        settings = self.settings
        dumps = [one.model_dump(include=STRUCTURAL) for one in (checkpoint.settings, settings)]
        if difference := first_difference(*dumps):
            raise InputError(f"the checkpoint has {difference}")
        self._on_learners("import_arrays", checkpoint.weights, checkpoint.optimizer)
        self._iteration = checkpoint.iteration
        self.counters: Counter[str] = Counter(checkpoint.counters)
        self.replay = Replay(self.game, settings.replay_capacity, settings.replay_share)
        self.replay.restore(checkpoint.replay, self.counters["stored_positions"])
        self._latest: dict[str, float] = {}
        self._version += settings.max_staleness + 1  # what earlier weights began is now too stale
        self._gate = Gate(settings, self._evaluators) if settings.gate.enabled else None
        self.actors.restart(
            settings, find_rule(settings.search.rule), self.counters.pop("orders", 0)
        )
        is_gated = self._gate and checkpoint.champion
        if not is_gated:
            self.counters["published_steps"] = self.counters["gradient_steps"]
        playing = checkpoint.champion if is_gated else checkpoint.weights
        self._publish(playing, self.counters["published_steps"])
        self.actors.prepare()
        self.budget = Budget(settings.minutes, settings.iterations)
        self.budget.set_elapsed(checkpoint.elapsed)
        self._set_hyperparameters()

    def reset_config(self, new_config: dict[str, Any]) -> bool:
        """Starts afresh under another config, on the same actors if they suit it."""
        self.config = config = self.get_default_config().update_from_dict(new_config)
        config.validate()
        config.freeze()
        self.metrics.reset()
        settings, fixed = _placed(config), STRUCTURAL | PLACEMENT
        if settings.model_dump(include=fixed) == self.settings.model_dump(include=fixed):
            self.settings = settings
            self.resume(Checkpoint.first(settings))
        else:
            self.cleanup()
            self.setup(config)
        return True

    def save_to_path(self, path: str | Path | None = None, **kwargs: Any) -> str:
        """Writes RLlib's files, for its tools, and beside them the two that outlast releases."""
        folder = Path(super().save_to_path(path and _local(path), **kwargs))
        checkpoint = self.to_checkpoint()
        checkpoint.write(folder / CHECKPOINT_NAME)
        save_model(checkpoint.network(), folder / MODEL_NAME)
        return str(folder)

    def restore_from_path(self, path: str | Path, *args: Any, **kwargs: Any) -> None:
        """Reads no pickle, and fails rather than skip a missing part."""
        self.resume(Checkpoint.read(_local(path) / CHECKPOINT_NAME))

    def cleanup(self) -> None:
        if actors := getattr(self, "actors", None):
            actors.stop()
        for evaluator in getattr(self, "_evaluators", ()):
            ray.kill(evaluator)
        super().cleanup()

    @classmethod
    def default_resource_request(cls, config: Any) -> PlacementGroupFactory:
        """RLlib's bundles, and one for each actor of our own, which would else stay pending."""
        request = super().default_resource_request(config)
        actors = _placed(cls.get_default_config().update_from_dict(config)).actors()
        bundles = [*request.bundles, *actors["evaluator"], *actors["inference"]]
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
    if "://" in str(path):
        raise InputError(f"{path}: give a local or mounted folder, not a URI")
    return Path(path).absolute()


def _placed(config: AlphaZeroConfig) -> AlphaZeroSettings:
    return config.to_settings().placed(ray.cluster_resources() if ray.is_initialized() else {})

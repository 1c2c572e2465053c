"""AlphaZero: play, store, learn, publish, evaluate."""

import math
import os
import tempfile
import time
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
import ray
from ray.rllib.algorithms.algorithm import Algorithm
from ray.rllib.core import COMPONENT_LEARNER, COMPONENT_RL_MODULE, DEFAULT_MODULE_ID
from ray.rllib.core.columns import Columns
from ray.rllib.policy.sample_batch import MultiAgentBatch, SampleBatch
from ray.rllib.utils.metrics import (
    ENV_RUNNER_RESULTS,
    LEARNER_RESULTS,
    NUM_ENV_STEPS_SAMPLED_LIFETIME,
    TIMERS,
)

from rl_c4.errors import InputError, TrainingError
from rl_c4.evaluation.positions import shipped_positions
from rl_c4.evaluation.solver_error import find_errors, solver_error
from rl_c4.networks.model_file import MODEL_NAME, save_model
from rl_c4.players.player import Player, PlayerSettings
from rl_c4.search.self_play import Examples
from rl_c4.training.alphazero.config import AlphaZeroConfig
from rl_c4.training.alphazero.learner import POLICY_TARGETS, VALUE_TARGETS
from rl_c4.training.budget import Budget
from rl_c4.training.checkpoint import STRUCTURAL, Checkpoint, first_difference
from rl_c4.training.private_ray import start_private_ray
from rl_c4.training.replay import Replay

CHECKPOINT_NAME = "checkpoint.safetensors"
ROWS_PER_UPDATE = 2**16  # bounds the memory taken by encoded positions
POLL_SECONDS = 0.02
PATIENCE_SECONDS = 120  # with no self-play actor alive


class AlphaZero(Algorithm):
    """The runners keep playing, on weights at most two requests old, while the learner learns."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        if not ray.is_initialized() and not os.environ.get("RAY_ADDRESS"):
            start_private_ray()
        super().__init__(*args, **kwargs)

    @classmethod
    def get_default_config(cls) -> AlphaZeroConfig:
        return AlphaZeroConfig()

    def setup(self, config: AlphaZeroConfig) -> None:
        self.settings = settings = config.to_settings()
        self.budget = Budget(settings.minutes, settings.iterations)
        self.game = settings.make_game()
        self.replay = Replay(self.game, settings.replay_capacity, settings.replay_share)
        self.counters: Counter[str] = Counter()
        self._solved = shipped_positions(self.game)
        self._latest: dict[str, float] = {}
        super().setup(config)
        self._publish()

    def training_step(self) -> None:
        with self.metrics.log_time((TIMERS, "play")):
            examples = self._play()
        self.replay.add(examples)
        with self.metrics.log_time((TIMERS, "learn")):
            self._learn(round(self.settings.reuse * len(examples.states)))
        self._publish()
        if self._solved is not None:
            errors = find_errors(self._player(sims=0), self._solved)
            self._latest["solver_error"] = float(errors.mean())

    def step(self) -> dict[str, Any]:
        """Adds the metrics of `progress.csv` to RLlib's own."""
        before, start = self.counters.copy(), time.monotonic()
        result: dict[str, Any] = super().step()
        new, seconds = self.counters - before, time.monotonic() - start
        used = self.budget.used(self.iteration + 1)
        positions = self.counters["positions"]
        result[NUM_ENV_STEPS_SAMPLED_LIFETIME] = positions
        result[ENV_RUNNER_RESULTS][NUM_ENV_STEPS_SAMPLED_LIFETIME] = positions
        return result | {
            "done": used >= 1,
            "elapsed_seconds": self.budget.elapsed,
            "budget_used": used,
            "games": self.counters["games"],
            "positions": positions,
            "simulations": self.counters["simulations"],
            "gradient_steps": self.counters["gradient_steps"],
            "replay_size": len(self.replay),
            "simulations_per_second": new["simulations"] / seconds,
            "simulations_per_evaluation": new["simulations"] / max(1, new["evaluations"]),
            "searched_moves_per_game": new["positions"] / new["games"],
            **self._latest,
        }

    def evaluate(self, parallel_train_future: Any = None) -> dict[str, Any]:
        """What `rl-c4 evaluate` gives for the current network; empty without solved positions."""
        return {} if self._solved is None else solver_error(self._player(), self._solved)

    def _player(self, **search: Any) -> Player:
        hardware = self.settings.model_dump(include={"device", "precision"})
        return Player(self.get_module().network, PlayerSettings.parse(search | hardware))

    def _play(self) -> Examples:
        fragments: list[Examples] = []
        wanted = self.counters["positions"] + self.settings.positions_per_iteration
        while self.counters["positions"] < wanted:
            for examples, counts in self._collect():
                fragments.append(examples)
                self.counters.update(counts)
                key = (ENV_RUNNER_RESULTS, NUM_ENV_STEPS_SAMPLED_LIFETIME)
                self.metrics.log_value(key, counts["positions"], reduce="lifetime_sum")
        return Examples(*(np.concatenate(column) for column in zip(*fragments, strict=True)))

    def _collect(self) -> list[tuple[Examples, Counter[str]]]:
        """Waits for at least one answer, and leaves every runner with a full queue."""
        group = self.env_runner_group
        if group.num_remote_env_runners() == 0:
            self.counters["requests"] += 1
            return [self.env_runner.serve({}, self.counters["requests"])]
        last_alive = time.monotonic()
        while True:
            answers = group.fetch_ready_async_reqs(tags="serve", timeout_seconds=POLL_SECONDS)
            while group.foreach_env_runner_async(
                "serve",
                tag="serve",
                kwargs={"weights": self._weights, "request": self.counters["requests"] + 1},
            ):
                self.counters["requests"] += 1
            if answers:
                return [answer for _, answer in answers]
            if group.num_healthy_remote_workers() > 0:
                last_alive = time.monotonic()
            elif time.monotonic() - last_alive > PATIENCE_SECONDS:
                raise TrainingError("every self-play actor has failed and none came back")
            elif not self.restore_env_runners(group):
                time.sleep(POLL_SECONDS)

    def _learn(self, rows: int) -> None:
        settings = self.settings
        decay = 1 - (1 - settings.final_lr_share) * self.budget.used(self.iteration)
        self._latest["lr"] = settings.lr * decay
        step_rows = settings.minibatch_size * max(1, self.config.num_learners)
        steps = max(1, round(rows / step_rows))
        updates = math.ceil(steps / max(1, ROWS_PER_UPDATE // step_rows))
        losses = np.zeros(2)
        for part in np.array_split(np.arange(steps), updates):
            results = self.learner_group.update(
                batch=self._training_batch(len(part) * step_rows),
                minibatch_size=settings.minibatch_size,
                timesteps={"lr": self._latest["lr"]},
            )
            means = results[0][DEFAULT_MODULE_ID]
            losses += [
                len(part) * float(means[key].peek()) for key in ("policy_loss", "value_loss")
            ]
            self.metrics.aggregate(results, key=LEARNER_RESULTS)
            self.counters["gradient_steps"] += len(part)
        self._latest["policy_loss"], self._latest["value_loss"] = (losses / steps).tolist()

    def _training_batch(self, rows: int) -> MultiAgentBatch:
        """Random examples from the replay, each under a random symmetry."""
        rng = np.random.default_rng([self.settings.seed, self.counters["gradient_steps"]])
        examples = self.replay.sample(rows, rng)
        symmetries = rng.integers(len(self.game.rules.symmetries), size=rows)
        states, policies = self.game.transformed(examples.states, examples.policies, symmetries)
        columns = {
            Columns.OBS: self.game.features(states),
            POLICY_TARGETS: policies,
            VALUE_TARGETS: examples.values,
        }
        return MultiAgentBatch({DEFAULT_MODULE_ID: SampleBatch(columns)}, rows)

    def _publish(self) -> None:
        """Makes the learner's weights those of the next requests, unless it has diverged."""
        component = f"{COMPONENT_LEARNER}/{COMPONENT_RL_MODULE}"
        state = self.learner_group.get_state(components=component)[COMPONENT_LEARNER]
        numbers = [*self._latest.values(), *state[COMPONENT_RL_MODULE][DEFAULT_MODULE_ID].values()]
        if not all(np.isfinite(number).all() for number in numbers):
            raise TrainingError(
                f"the loss became NaN or infinite in iteration {self.iteration + 1} "
                f"(lr={self.settings.lr:g} may be too high)"
            )
        self.env_runner.set_state(state)
        self._weights = ray.put(self.env_runner.get_state())

    def to_checkpoint(self) -> Checkpoint:
        exported = self.learner_group.foreach_learner(lambda learner: learner.export_arrays())
        weights, optimizer = next(iter(exported)).get()
        return Checkpoint(
            settings=self.settings,
            iteration=self.iteration,
            elapsed=self.budget.elapsed,
            counters=dict(self.counters),
            weights=weights,
            optimizer=optimizer,
            replay=self.replay.window(),
        )

    def resume(self, checkpoint: Checkpoint) -> None:
        """Goes on from `checkpoint`, with this algorithm's own hyperparameters."""
        dumps = [
            s.model_dump(include=set(STRUCTURAL)) for s in (checkpoint.settings, self.settings)
        ]
        if difference := first_difference(*dumps):
            raise InputError(f"the checkpoint has {difference}")
        arrays = checkpoint.weights, checkpoint.optimizer
        for outcome in self.learner_group.foreach_learner(lambda one: one.import_arrays(*arrays)):
            if not outcome.ok:
                raise outcome.get()
        self.counters = Counter(checkpoint.counters)
        self.replay.restore(checkpoint.replay, self.counters["positions"])
        self.budget.set_elapsed(checkpoint.elapsed)
        self._iteration = checkpoint.iteration
        self._latest = {}
        self.env_runner_group.fetch_ready_async_reqs(tags="serve", timeout_seconds=None)  # stale
        self._publish()

    def save_to_path(self, path: str | Path | None = None, **kwargs: Any) -> str:
        """Writes RLlib's files, for its tools, and beside them the two that outlast releases."""
        folder = Path(super().save_to_path(path and Path(path).absolute(), **kwargs))
        checkpoint = self.to_checkpoint()
        checkpoint.write(folder / CHECKPOINT_NAME)
        save_model(checkpoint.network(), folder / MODEL_NAME)
        return str(folder)

    def restore_from_path(self, path: str | Path, *args: Any, **kwargs: Any) -> None:
        """Reads no pickle, and fails rather than skip a missing part."""
        self.resume(Checkpoint.read(Path(path) / CHECKPOINT_NAME))

    def cleanup(self) -> None:
        if group := getattr(self, "env_runner_group", None):
            group.reset([])  # kills the actors now, without waiting for their queued requests
        super().cleanup()

    def _setup_logdir(self) -> None:
        """Outside Tune nothing is logged there, so leave no empty folder in the user's home."""
        if self._storage:
            super()._setup_logdir()
        else:
            self._logdir = tempfile.gettempdir()

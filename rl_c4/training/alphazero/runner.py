"""The self-play actor."""

from collections import Counter
from collections.abc import Collection
from typing import Any, NamedTuple

import ray
from ray.rllib.core import COMPONENT_RL_MODULE, DEFAULT_MODULE_ID
from ray.rllib.env import INPUT_ENV_SPACES
from ray.rllib.env.env_runner import EnvRunner
from ray.rllib.utils.checkpoints import Checkpointable

from rl_c4.networks.inference import Inference
from rl_c4.networks.network import to_tensors
from rl_c4.randomness import new_streams
from rl_c4.search.moves import Played
from rl_c4.search.rule import Rule
from rl_c4.search.self_play import FRAGMENT, LocalService, SelfPlay, Service
from rl_c4.tensor_file import Arrays
from rl_c4.training.alphazero.module import spaces_of
from rl_c4.training.alphazero.settings import AlphaZeroSettings
from rl_c4.training.remote_inference import RemoteService, Weights

FRAGMENT_SECONDS = 4  # so that a slow network still lets a run stop on time


class Order(NamedTuple):
    """All that a runner needs to play, so that a restarted one lacks nothing."""

    settings: AlphaZeroSettings
    rule: Rule  # found where the run began, so that other hosts need no file
    weights: Weights
    servers: list[Any]  # the inference actors, if inference is remote
    number: int  # seeds the games, so a counter is all the random state there is


class SelfPlayRunner(EnvRunner, Checkpointable):
    """Plays hundreds of games at once, and returns column arrays instead of episodes."""

    def __init__(self, *, config: Any, **kwargs: Any) -> None:
        super().__init__(config=config, **kwargs)
        self.settings: AlphaZeroSettings = config.to_settings()
        self.game = self.settings.make_game()
        self.module = config.get_rl_module_spec(inference_only=True).build().eval()
        self.self_play: SelfPlay | None = None  # the local runner may never play
        self._service: Service | None = None
        self._reported: Counter[str] = Counter()
        self._module_changed = False

    def configure(self, settings: AlphaZeroSettings, rule: Rule | None = None) -> SelfPlay:
        """Takes other hyperparameters. Games under the old ones are abandoned."""
        if self.self_play is None or settings != self.settings:
            self.settings, self._reported = settings, Counter()
            self._service = self._service or self._use_own_module(version=0)
            streams = new_streams(settings.num_envs_per_env_runner, settings.seed, self._index)
            recipe = settings.search, settings.self_play
            self.self_play = SelfPlay(self.game, self._service, *recipe, streams, rule)
        return self.self_play

    def sample(self, *, num_timesteps: int | None = None, **kwargs: Any) -> Played:
        """Whole games with at least `num_timesteps` positions; by default, one fragment."""
        self_play = self.configure(self.settings)
        if self._module_changed and isinstance(self._service, LocalService):
            self._use_own_module(self._service.version + 1)
        if num_timesteps:
            return self_play.play(num_timesteps)
        positions = min(self.settings.positions_per_iteration, FRAGMENT)
        if games := self.settings.games_per_iteration:
            positions = min(
                games, FRAGMENT
            )  # a game has several, so an iteration overshoots little
        return self_play.play(positions, FRAGMENT_SECONDS)

    def load(self, weights: Arrays) -> None:
        self.module.network.load_state_dict(to_tensors(weights))
        self._module_changed = True

    def prepare(self, order: Order) -> None:
        """Gets ready to play as `order` says."""
        weights = order.weights
        if order.servers:
            if not isinstance(self._service, RemoteService):
                server = order.servers[self._index % len(order.servers)]
                self._service, self.self_play = RemoteService(server, weights), None
            self._service.expect(weights)
        elif self._service is None or self._service.version != weights.version:
            self.load(ray.get(weights.arrays))
            self._use_own_module(weights.version)
        self._module_changed = False  # the order's weights count
        streams = self.configure(order.settings, order.rule).streams
        streams[:] = new_streams(len(streams), order.settings.seed, self._index, order.number)

    def serve(self, order: Order) -> tuple[Played, Counter[str]]:
        self.prepare(order)
        return self.sample(), self.get_metrics()

    @property
    def _index(self) -> int:
        return int(self.worker_index or 0)

    def _use_own_module(self, version: int) -> Service:
        settings = self.settings
        gpus = settings.num_gpus_per_env_runner if self._index else settings.num_gpus_per_learner
        inference = Inference(self.module.network, "auto" if gpus else "cpu", settings.precision)
        if not isinstance(self._service, LocalService):
            self._service = LocalService(inference)
        self._service.evaluator, self._service.version = inference, version
        self._module_changed = False
        return self._service

    def get_metrics(self) -> Counter[str]:
        """Games, positions, simulations, evaluations and cache hits since the last call."""
        previous = self._reported
        self._reported = self.self_play.counts() if self.self_play else Counter()
        return self._reported - previous

    def get_state(
        self,
        components: str | Collection[str] | None = None,
        *,
        not_components: str | Collection[str] | None = None,
        **kwargs: Any,
    ) -> dict[str, Any]:
        if not self._check_component(COMPONENT_RL_MODULE, components, not_components):
            return {}
        return {COMPONENT_RL_MODULE: {DEFAULT_MODULE_ID: self.module.get_state()}}

    def set_state(self, state: dict[str, Any]) -> None:
        if COMPONENT_RL_MODULE in state:
            modules = state[COMPONENT_RL_MODULE]
            modules = ray.get(modules) if isinstance(modules, ray.ObjectRef) else modules
            self.module.set_state(modules[DEFAULT_MODULE_ID])
            self._module_changed = True

    def get_ctor_args_and_kwargs(self) -> tuple[tuple[()], dict[str, Any]]:
        return (), {"config": self.config}

    def get_spaces(self) -> dict[str, Any]:
        return dict.fromkeys([INPUT_ENV_SPACES, DEFAULT_MODULE_ID], spaces_of(self.game))

    def assert_healthy(self) -> None:
        assert self.module is not None

"""What all runners share: their orders, and where the network that they search with runs."""

from collections import Counter
from collections.abc import Collection
from typing import Any, NamedTuple

import ray
from ray.rllib.core import COMPONENT_RL_MODULE, DEFAULT_MODULE_ID
from ray.rllib.env import INPUT_ENV_SPACES
from ray.rllib.env.env_runner import EnvRunner
from ray.rllib.utils.checkpoints import Checkpointable

from rl_c4.networks.hardware import keep_freed_memory
from rl_c4.networks.inference import Inference
from rl_c4.networks.network import Network, to_tensors
from rl_c4.networks.selector import TorchAdviser
from rl_c4.search.rule import Rule, learned_rule
from rl_c4.search.self_play import LocalService, Service
from rl_c4.tensor_file import Arrays
from rl_c4.training.remote_inference import RemoteService, Weights
from rl_c4.training.settings import RunSettings

FRAGMENT_SECONDS = 4  # so that a slow network still lets a run stop on time


class Order(NamedTuple):
    """All that a runner needs to play, so that a restarted one lacks nothing."""

    settings: Any
    task: Any  # what else its algorithm tells it, such as the rule
    task_version: int
    weights: Weights  # of the network
    servers: list[Any]  # the inference actors, if inference is remote
    number: int  # seeds the games, so a counter is all the random state there is


class Runner(EnvRunner, Checkpointable):
    """Plays many games at once, and returns column arrays instead of episodes."""

    network: Network

    def __init__(self, *, config: Any, **kwargs: Any) -> None:
        super().__init__(config=config, **kwargs)
        keep_freed_memory()
        self.settings: RunSettings = config.to_settings()
        self.game = self.settings.make_game()
        self.module = config.get_rl_module_spec(inference_only=True).build().eval()
        self._service: Service | None = None
        self._module_changed = False

    def prepare(self, order: Order) -> None:
        """Gets ready to play as `order` says."""
        weights = order.weights
        if order.servers:
            if not isinstance(self._service, RemoteService):
                server = order.servers[self._index % len(order.servers)]
                self._service = RemoteService(server, weights)
            self._service.expect(weights)
        elif self._service is None or self._service.version != weights.version:
            self.network.load_state_dict(to_tensors(ray.get(weights.arrays)))
            self._use_own_network(weights.version)
        self._module_changed = False  # the order's weights count

    def serve(self, order: Order) -> tuple[Any, Counter[str]]:
        self.prepare(order)
        return self.sample(), self.get_metrics()

    def load(self, weights: Arrays) -> None:
        """Into the `RLModule`."""
        self.module.network.load_state_dict(to_tensors(weights))
        self._module_changed = True

    @property
    def _index(self) -> int:
        return int(self.worker_index or 0)

    def _inference(self, network: Network) -> Inference:
        settings = self.settings
        gpus = settings.num_gpus_per_env_runner if self._index else settings.num_gpus_per_learner
        return Inference(network, "auto" if gpus else "cpu", settings.precision)

    def _current_service(self) -> Service:
        """For sampling without an order, it follows the `RLModule`."""
        if self._module_changed and isinstance(self._service, LocalService):
            self._use_own_network(self._service.version + 1)
        return self._service or self._use_own_network(version=0)

    def _use_own_network(self, version: int) -> Service:
        inference = self._inference(self.network)
        if not isinstance(self._service, LocalService):
            self._service = LocalService(inference)
        self._service.evaluator, self._service.version = inference, version
        self._module_changed = False
        return self._service

    def _placed_rule(self, rule: Rule, version: int) -> Rule:
        """A selector that is not compiled runs wherever the network does."""
        learned, service = rule.learned, self._service
        if (
            learned
            and isinstance(service, RemoteService)
            and isinstance(learned.policy, TorchAdviser)
        ):
            adviser = service.adviser(learned.policy, version)
            return learned_rule(rule.name, learned._replace(policy=adviser))
        return rule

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
        spaces = self.module.observation_space, self.module.action_space
        return dict.fromkeys([INPUT_ENV_SPACES, DEFAULT_MODULE_ID], spaces)

    def assert_healthy(self) -> None:
        assert self.module is not None

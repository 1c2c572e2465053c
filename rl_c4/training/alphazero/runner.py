"""The self-play actor."""

from collections import Counter
from collections.abc import Collection
from functools import cached_property
from typing import Any

from ray.rllib.core import COMPONENT_RL_MODULE, DEFAULT_MODULE_ID
from ray.rllib.env import INPUT_ENV_SPACES
from ray.rllib.env.env_runner import EnvRunner
from ray.rllib.utils.checkpoints import Checkpointable

from rl_c4.networks.inference import Inference
from rl_c4.randomness import new_streams
from rl_c4.search.self_play import Examples, SelfPlay
from rl_c4.training.alphazero.module import spaces_of

MAX_FRAGMENT = 10_000  # positions between two sets of weights, at most


class SelfPlayRunner(EnvRunner, Checkpointable):
    """Plays hundreds of games at once, and returns column arrays instead of episodes."""

    def __init__(self, *, config: Any, **kwargs: Any) -> None:
        super().__init__(config=config, **kwargs)
        self.settings = config.to_settings()
        self.game = self.settings.make_game()
        self.module = config.get_rl_module_spec(inference_only=True).build().eval()
        self._reported: Counter[str] = Counter()
        self._weights_are_new = True

    @cached_property
    def _inference(self) -> Inference:
        return Inference(self.module.network, self.settings.device, self.settings.precision)

    @cached_property
    def _self_play(self) -> SelfPlay:
        """Made on first use: the local runner of an algorithm with remote ones never plays."""
        settings = self.settings
        streams = new_streams(
            settings.num_envs_per_env_runner, settings.seed, self.worker_index or 0
        )
        return SelfPlay(self.game, self._inference, settings.search, settings.self_play, streams)

    def sample(self, *, num_timesteps: int | None = None, **kwargs: Any) -> Examples:
        """Whole games with at least `num_timesteps` positions; by default, this runner's share."""
        if self._weights_are_new:
            self._inference.load(self.module.network)
            self._self_play.search.clear_cache()
            self._weights_are_new = False
        share = -(-self.settings.positions_per_iteration // max(1, self.num_workers))
        return self._self_play.play(num_timesteps or min(share, MAX_FRAGMENT))

    def serve(self, weights: dict[str, Any], request: int) -> tuple[Examples, Counter[str]]:
        """Answers one request of the algorithm.

        The request's number seeds the games, so a counter is all the random state there is, and
        neither a restarted actor nor a resumed run repeats itself.
        """
        self.set_state(weights)
        streams = self._self_play.search.batch.forest.streams
        streams[:] = new_streams(len(streams), self.settings.seed, self.worker_index or 0, request)
        return self.sample(), self.get_metrics()

    def get_metrics(self) -> Counter[str]:
        """Games, positions, simulations, evaluations and cache hits since the last call."""
        previous, self._reported = self._reported, Counter(self._self_play.counts())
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
            self.module.set_state(state[COMPONENT_RL_MODULE][DEFAULT_MODULE_ID])
            self._weights_are_new = True

    def get_ctor_args_and_kwargs(self) -> tuple[tuple[()], dict[str, Any]]:
        return (), {"config": self.config}

    def get_spaces(self) -> dict[str, Any]:
        return dict.fromkeys([INPUT_ENV_SPACES, DEFAULT_MODULE_ID], spaces_of(self.game))

    def assert_healthy(self) -> None:
        assert self.module is not None

"""What a player is, and the kind that searches."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from rl_c4.compiled import Int64Array
from rl_c4.games.game import Game
from rl_c4.networks.hardware import Device, Precision
from rl_c4.networks.inference import Inference
from rl_c4.networks.network import Network
from rl_c4.players.rules import load_rule
from rl_c4.randomness import new_streams
from rl_c4.search.analysis import Analysis, analyse
from rl_c4.search.cache import Cache, new_cache
from rl_c4.search.rule import Rule
from rl_c4.search.settings import SearchSettings
from rl_c4.settings import Settings

Streams = NDArray[np.uint64]  # [position, 1]


class SeedSettings(Settings):
    seed: int = Field(default=0, ge=0, lt=2**31)
    """Seeds the player's random choices, and the weights of `untrained`."""


class PlayerSettings(SeedSettings, SearchSettings):
    device: Device = "auto"
    """`cpu` or `cuda`; `auto` takes a GPU if there is one."""
    precision: Precision = "auto"
    """`float32` or `bfloat16`; `auto` takes bfloat16 where the hardware has it."""


class Player(ABC):
    """Anything that picks moves, for many positions at once."""

    game: Game
    settings: SeedSettings

    def analyse(
        self, states: Int64Array | Iterable[Int64Array], streams: Streams | None = None
    ) -> Analysis:
        """Without `streams`, a position's random numbers depend on the seed and on itself alone."""
        states = np.array(states, np.int64).reshape(-1, self.game.state_size)
        if streams is None:
            odd = new_streams(self.game.state_size, self.settings.seed) | np.uint64(1)
            streams = states.view(np.uint64) @ odd + odd[0]
        return self._analyse(states, streams)

    @abstractmethod
    def _analyse(self, states: Int64Array, streams: Streams) -> Analysis: ...


@dataclass
class _Memory:
    """What a network has been asked. It is made on first use, and never sent to other processes."""

    network: Network
    settings: PlayerSettings

    @cached_property
    def inference(self) -> Inference:
        return Inference(self.network, self.settings.device, self.settings.precision)

    @cached_property
    def cache(self) -> Cache:
        return new_cache(self.network.game, self.settings.cache)

    def __reduce__(self) -> tuple[Any, ...]:
        return _Memory, (self.network, self.settings)


class SearchPlayer(Player):
    """A search, on top of a network if it has one. The weights must not change after first use."""

    settings: PlayerSettings

    def __init__(
        self, source: Network | Game, settings: PlayerSettings, rule: Rule | None = None
    ) -> None:
        self.network = source if isinstance(source, Network) else None
        self.game = source.game if isinstance(source, Network) else source
        self.settings, self.rule = settings, rule or load_rule(settings.rule, self.game)
        self._memory = None if self.network is None else _Memory(self.network, settings)

    def with_rule(self, rule: Rule) -> "SearchPlayer":
        player = self.changed()
        player.rule = rule
        return player

    def changed(self, **changes: Any) -> "SearchPlayer":
        """This player under other search settings. The two share their evaluation cache."""
        settings = self.settings.parse(self.settings.model_dump(exclude_unset=True) | changes)
        rule = None if "rule" in changes else self.rule
        player = SearchPlayer(self.network or self.game, settings, rule)
        if not changes.keys() & {"cache", "device", "precision"}:
            player._memory = self._memory
        return player

    def _analyse(self, states: Int64Array, streams: Streams) -> Analysis:
        memory = self._memory
        evaluator, cache = (memory.inference, memory.cache) if memory else (None, None)
        return analyse(self.game, evaluator, states, self.settings, streams, self.rule, cache)

"""What a player is, and the kind that searches."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from rl_c4.games.game import Game
from rl_c4.kernels.compiled import Int64Array, kernel
from rl_c4.kernels.randomness import new_streams, weighted_index
from rl_c4.networks.hardware import Device, Precision
from rl_c4.players.rules import load_rule
from rl_c4.search.analysis import Analysis, TreeCallback, analyse
from rl_c4.search.cache import Cache, new_cache
from rl_c4.search.rules.registry import Rule
from rl_c4.search.settings import SearchSettings
from rl_c4.settings import Settings

if TYPE_CHECKING:
    from rl_c4.networks.inference import Inference
    from rl_c4.networks.network import Network

Streams = NDArray[np.uint64]  # [position, 1]
FIRST_PART, LARGEST_PART, PART_SECONDS = 64, 8192, 3


@kernel
def draw_choices(weights: NDArray[np.float64], streams: Streams, choices: Int64Array) -> None:
    for row in range(len(choices)):
        choices[row] = weighted_index(streams[row], weights[row])


class Route(NamedTuple):
    """How a state came about: a position in the game's notation, and the moves from there."""

    position: str
    moves: Sequence[int]


class SeedSettings(Settings):
    seed: int = Field(default=0, ge=0, lt=2**31)
    """Seeds the player's random choices, and the weights of `untrained`."""


class PlayerSettings(SeedSettings, SearchSettings):
    temperature: float = Field(default=0.0, ge=0, le=100)
    """Above 0, the move is drawn in proportion to visits^(1 / temperature); with no search, to
    prior^(1 / temperature)."""
    device: Device = "auto"
    """`cpu` or `cuda`; `auto` takes a GPU if there is one."""
    precision: Precision = "auto"
    """`float32` or `bfloat16`; `auto` takes bfloat16 where the hardware has it, unless an `mlp` on
    a CPU can skip zeros in float32."""


class Player(ABC):
    """Anything that picks moves, for many positions at once."""

    game: Game
    settings: SeedSettings
    knows_values: ClassVar[bool] = True
    """Whether its analysis includes the moves' values."""
    needs_routes: ClassVar[bool] = False
    """Whether `analyse` must be told how each state came about."""
    openings_at_once: ClassVar[int | None] = None
    """For a player that may fail: the openings in a match's first batch."""

    def analyse(
        self,
        states: Int64Array | Iterable[Int64Array],
        streams: Streams | None = None,
        on_tree: TreeCallback | None = None,
        routes: Sequence[Route] | None = None,
    ) -> Analysis:
        """Without `streams`, a position's random numbers depend on the seed and on itself alone.

        A player that grows no trees never calls `on_tree`.
        """
        states = np.array(states, np.int64).reshape(-1, self.game.state_size)
        states = self.game.concealed(states)
        if streams is None:
            odd = new_streams(self.game.state_size, self.settings.seed) | np.uint64(1)
            streams = states.view(np.uint64) @ odd + odd[0]
        return self._analyse(states, streams, on_tree)

    @abstractmethod
    def _analyse(
        self, states: Int64Array, streams: Streams, on_tree: TreeCallback | None
    ) -> Analysis: ...


def analyse_in_parts(
    player: Player, states: Int64Array, texts: Sequence[str], progress: Callable[[float], None]
) -> Iterator[tuple[Int64Array, Analysis]]:
    """Yields rows of `states` with their analysis, a few seconds' worth at a time."""
    done, size = 0, FIRST_PART
    while done < len(states):
        began, rows = time.monotonic(), np.arange(done, min(done + size, len(states)))
        routes = [Route(text, ()) for text in texts[done : done + size]]
        yield rows, player.analyse(states[rows], routes=routes)
        progress((done := done + len(rows)) / len(states))
        fitting = len(rows) * PART_SECONDS / max(time.monotonic() - began, 1e-3)
        size = int(np.clip(fitting, FIRST_PART, LARGEST_PART))


@dataclass
class _NetworkRuntime:
    """A network's inference copy and evaluation cache. Both are built lazily and never pickled."""

    network: "Network"
    settings: PlayerSettings

    @cached_property
    def inference(self) -> "Inference":
        from rl_c4.networks.inference import Inference  # torch

        return Inference(self.network, self.settings.device, self.settings.precision)

    @cached_property
    def cache(self) -> Cache:
        return new_cache(self.network.game, self.settings.cache)

    def __reduce__(self) -> tuple[Any, ...]:
        return _NetworkRuntime, (self.network, self.settings)


class SearchPlayer(Player):
    """A search, on top of a network if it has one. The weights must not change after first use."""

    settings: PlayerSettings

    def __init__(
        self, source: "Network | Game", settings: PlayerSettings, rule: Rule | None = None
    ) -> None:
        self.network = None if isinstance(source, Game) else source
        self.game = source if isinstance(source, Game) else source.game
        self.settings, self.rule = settings, rule or load_rule(settings.rule, self.game)
        self._runtime = None if self.network is None else _NetworkRuntime(self.network, settings)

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
            player._runtime = self._runtime
        return player

    def _analyse(
        self, states: Int64Array, streams: Streams, on_tree: TreeCallback | None
    ) -> Analysis:
        runtime = self._runtime
        predictor, cache = (runtime.inference, runtime.cache) if runtime else (None, None)
        settings = self.settings
        found = analyse(self.game, predictor, states, settings, streams, self.rule, cache, on_tree)
        if settings.temperature:
            shares = found.weights / found.weights.max(axis=1, keepdims=True)
            draw_choices(shares ** (1 / settings.temperature), streams.copy(), found.choices)
        return found

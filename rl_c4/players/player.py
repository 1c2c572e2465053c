"""What a player is, and the kind that searches."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from rl_c4.games.game import Game
from rl_c4.kernels.compiled import Int64Array, kernel
from rl_c4.kernels.randomness import new_streams, weighted_index
from rl_c4.networks.hardware import Device, Precision, has_gpu
from rl_c4.networks.model import Model
from rl_c4.players.clock import TimedAnalyser
from rl_c4.players.rules import load_rule
from rl_c4.search.analysis import Analyser, Analysis, TreeCallback
from rl_c4.search.batch import Predictor
from rl_c4.search.cache import Cache, new_cache
from rl_c4.search.rules.registry import Rule
from rl_c4.search.settings import SearchSettings
from rl_c4.search.stopping import budget_of
from rl_c4.settings import Settings

if TYPE_CHECKING:
    from rl_c4.networks.network import Network

Streams = NDArray[np.uint64]  # [position, 1]
FIRST_PART, LARGEST_PART, PART_SECONDS = 64, 8192, 3
FEW = 64  # positions at once, for which torch is not worth importing
BUDGETS = {"sims", "mean_sims", "seconds"}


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


class CommonSettings(SeedSettings):
    seconds: float | None = Field(default=None, ge=1e-5, le=86_400)
    """The time for a move, in place of `sims`; if both are given, whichever ends first. Below 5 ms
    it is an average. Players that do not search move at once, and `gtp` tells its engine."""


class PlayerSettings(CommonSettings, SearchSettings):
    keep_tree: bool = False
    """A search starts from what the last ones found of its position, and those simulations count
    toward its budget. In the terminal's `play` and in `gtp` the default is true."""
    temperature: float = Field(default=0.0, ge=0, le=100)
    """Above 0, the move is drawn in proportion to visits^(1 / temperature); with no search, to
    prior^(1 / temperature)."""
    device: Device = "auto"
    """`cpu` or `cuda`; `auto` takes a GPU if there is one."""
    precision: Precision = "auto"
    """`float32` or `bfloat16`; `auto` takes bfloat16 where the hardware has it, but not for a few
    positions, nor for `mlp` and `patterns` on a CPU, which skip zeros in float32."""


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


@dataclass(eq=False)
class _Runtime:
    """A network's inference copies and evaluation cache, built lazily and never pickled."""

    game: Game
    model: Model | None
    settings: PlayerSettings

    def predictor(self, count: int) -> Predictor | None:
        """Torch is slow to import, so it runs only what it alone can, or what it does faster."""
        device, precision = self.settings.device, self.settings.precision
        if self.model is None:
            return None
        frozen = None if device == "cuda" or precision == "bfloat16" else self.model.frozen
        if frozen and (count <= FEW or (frozen.is_compiled and (device == "cpu" or not has_gpu()))):
            return frozen
        return self._inference

    @cached_property
    def _inference(self) -> Predictor:
        from rl_c4.networks.inference import Inference  # torch

        assert self.model
        return Inference(self.model.network, self.settings.device, self.settings.precision)

    @cached_property
    def cache(self) -> Cache | None:
        return new_cache(self.game, self.settings.cache) if self.model else None

    def __reduce__(self) -> tuple[Any, ...]:
        return _Runtime, (self.game, self.model, self.settings)


@lru_cache(maxsize=3)
def _analyser(runtime: _Runtime, settings: PlayerSettings, rule: Rule, is_capped: bool) -> Analyser:
    """Only the newest few are kept, as an arena has many players and each forest is large."""
    shared = (runtime.game, settings, rule, runtime.cache, bool(settings.keep_tree))
    if settings.seconds:
        return TimedAnalyser(*shared, settings.seconds, is_capped)
    return Analyser(*shared)


class SearchPlayer(Player):
    """A search, on top of a network if it has one. The weights must not change after first use."""

    settings: PlayerSettings

    def __init__(
        self, source: "Network | Model | Game", settings: PlayerSettings, rule: Rule | None = None
    ) -> None:
        if not isinstance(source, Game | Model):
            source = Model(source.game, source.settings, source)
        self.model = None if isinstance(source, Game) else source
        self.game = source if isinstance(source, Game) else source.game
        self.settings, self.rule = settings, rule or load_rule(settings.rule, self.game)
        self._runtime = _Runtime(self.game, self.model, settings)
        budget_of(settings, self.rule)  # which refuses `mean_sims` under another rule

    @property
    def network(self) -> "Network | None":
        """The torch module."""
        return self.model.network if self.model else None

    @property
    def can_stop(self) -> bool:
        """Whether it has a selector that has learned when to stop, and so takes `mean_sims`."""
        return bool(self.rule.selector and self.rule.selector.stopper)

    def with_rule(self, rule: Rule) -> "SearchPlayer":
        player = self.changed()
        player.rule = rule
        return player

    def changed(self, **changes: Any) -> "SearchPlayer":
        """This player under other search settings. The two share their evaluation cache.

        A new budget, be it `sims`, `mean_sims` or `seconds`, replaces the whole of the old one.
        """
        dropped = BUDGETS if changes.keys() & BUDGETS else None
        values = self.settings.model_dump(exclude_unset=True, exclude=dropped) | changes
        rule = None if "rule" in changes else self.rule
        player = SearchPlayer(self.model or self.game, self.settings.parse(values), rule)
        if not changes.keys() & {"cache", "device", "precision"}:
            player._runtime = self._runtime
        return player

    def _analyse(
        self, states: Int64Array, streams: Streams, on_tree: TreeCallback | None
    ) -> Analysis:
        settings = self.settings
        is_capped = bool(settings.mean_sims) or "sims" in settings.model_fields_set
        analyser = _analyser(self._runtime, settings, self.rule, is_capped)
        found = analyser.analyse(self._runtime.predictor(len(states)), states, streams, on_tree)
        if settings.temperature:
            shares = found.weights / found.weights.max(axis=1, keepdims=True)
            draw_choices(shares ** (1 / settings.temperature), streams.copy(), found.choices)
        return found


def keeping_tree(player: Player) -> Player:
    """For one game at a time: the player with `keep_tree`, unless its own settings say."""
    if isinstance(player, SearchPlayer) and "keep_tree" not in player.settings.model_fields_set:
        return player.changed(keep_tree=True)
    return player

"""A player: a name with optional settings, such as `runs/a,sims=32,c=0.5`."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from pydantic import Field

from rl_c4.compiled import Int64Array
from rl_c4.errors import InputError
from rl_c4.files import user_path
from rl_c4.games.game import Game
from rl_c4.games.registry import make_game
from rl_c4.networks.hardware import Device, Precision
from rl_c4.networks.inference import Inference
from rl_c4.networks.model_file import load_model
from rl_c4.networks.network import Network, NetworkSettings, untrained
from rl_c4.search.analysis import Analysis, analyse
from rl_c4.search.settings import SearchSettings
from rl_c4.settings import parse_assignments

UNTRAINED = "untrained"


class PlayerSettings(SearchSettings):
    seed: int = Field(default=0, ge=0, lt=2**31)
    """Seeds root noise, chance, and the weights of `untrained`."""
    device: Device = "auto"
    """`cpu` or `cuda`; `auto` takes a GPU if there is one."""
    precision: Precision = "auto"
    """`float32` or `bfloat16`; `auto` takes bfloat16 where the hardware has it."""


@dataclass(frozen=True)
class Player:
    """A network and the search on top of it."""

    network: Network
    settings: PlayerSettings

    @property
    def game(self) -> Game:
        return self.network.game

    def analyse(self, states: Int64Array | Iterable[Int64Array]) -> Analysis:
        inference = Inference(self.network, self.settings.device, self.settings.precision)
        states = np.array(states, np.int64).reshape(-1, self.game.state_size)
        return analyse(self.game, inference, states, self.settings, self.settings.seed)


def load_player(text: str) -> Player:
    """The name is a run folder, a model file or `untrained`."""
    name, assignments = _split(text)
    settings = PlayerSettings.parse(parse_assignments(assignments))
    if name == UNTRAINED:
        return Player(untrained(make_game("connect4"), NetworkSettings(), settings.seed), settings)
    if not name or not user_path(name).exists():
        raise InputError(
            f"there is no player {name!r}: give a run folder, a model file or '{UNTRAINED}'"
        )
    return Player(load_model(user_path(name)), settings)


def _split(text: str) -> tuple[str, list[str]]:
    """The name is the longest start that is a path, since Tune's folders hold `,` and `=`."""
    pieces = text.split(",")
    for count in range(len(pieces), 1, -1):
        if user_path(name := ",".join(pieces[:count])).exists():
            return name, pieces[count:]
    return pieces[0], pieces[1:]

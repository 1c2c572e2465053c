"""The selector file: a selector's weights with its architecture and the game that it learned on."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from rl_c4.files.tensors import Arrays, TensorFormat
from rl_c4.games.game import Game
from rl_c4.networks.formats.model_file import SELECTOR_NAME, file_in, read_module, write_module
from rl_c4.networks.selector.frozen import freeze, rule_for
from rl_c4.networks.selector.settings import SelectorArchitecture
from rl_c4.search.rules.registry import Rule
from rl_c4.search.rules.selector.state import BatchedPolicy, FrozenSelector

if TYPE_CHECKING:
    from rl_c4.networks.selector.network import Selector

SELECTOR_FORMAT = TensorFormat("selector", version=1, max_bytes=2**30)


def save_selector(selector: "Selector", path: Path) -> None:
    write_module(SELECTOR_FORMAT, selector, selector.game, selector.architecture, path)


def read_rule(path: Path, game: Game, name: str) -> Rule:
    """The rule for `game` in a selector file or a run folder. Most kinds need no torch."""

    def build(own: Game, values: Any, weights: Arrays) -> tuple[FrozenSelector, Game, str]:
        architecture = SelectorArchitecture.parse(values, "architecture.")

        def batched() -> BatchedPolicy:
            from rl_c4.networks.selector.network import TorchPolicy, make_selector  # torch

            return TorchPolicy(make_selector(own, architecture, weights).policy)

        return freeze(own, architecture, weights, batched), own, architecture.kind

    file = file_in(path, SELECTOR_NAME)
    return rule_for(game, name, *read_module(SELECTOR_FORMAT, file, build))


def load_selector(path: Path) -> "Selector":
    """Loads a selector file, or the selector of a run folder."""

    def build(game: Game, values: Any, weights: Arrays) -> "Selector":
        from rl_c4.networks.selector.network import make_selector  # torch

        return make_selector(game, SelectorArchitecture.parse(values, "architecture."), weights)

    return read_module(SELECTOR_FORMAT, file_in(path, SELECTOR_NAME), build)

"""The selector file: a selector's weights with its architecture and the game that it learned on."""

from pathlib import Path

import numpy as np

from rl_c4.errors import InputError
from rl_c4.games.registry import make_game
from rl_c4.networks.network import to_arrays
from rl_c4.networks.selector import Selector, SelectorArchitecture, make_selector
from rl_c4.tensor_file import TensorFormat

SELECTOR_NAME = "selector.safetensors"
SELECTOR_FORMAT = TensorFormat("selector", version=1, max_bytes=2**30)


def save_selector(selector: Selector, path: Path) -> None:
    header = {
        "game": selector.game.name,
        "game_options": dict(selector.game.options),
        "architecture": selector.architecture.model_dump(),
    }
    SELECTOR_FORMAT.write(path, to_arrays(selector.state_dict()), header)


def load_selector(path: Path) -> Selector:
    """Loads a selector file, or the selector of a run folder."""
    path = path / SELECTOR_NAME if path.is_dir() else path
    weights, header = SELECTOR_FORMAT.read(path)
    try:
        game = make_game(header["game"], header["game_options"])
        architecture = SelectorArchitecture.parse(header["architecture"], prefix="architecture.")
        selector = make_selector(game, architecture, weights)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (KeyError, TypeError, RuntimeError):
        raise InputError(f"{path} is damaged: its weights do not fit its description") from None
    if not all(np.isfinite(array).all() for array in weights.values()):
        raise InputError(f"{path} is damaged: some weights are not finite")
    return selector

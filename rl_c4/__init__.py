"""Learn board games by self-play on Ray, judged against perfect play."""

from typing import TYPE_CHECKING, Any

from rl_c4.errors import InputError, TrainingError

if TYPE_CHECKING:
    from rl_c4.api import Position, analyse, load_player, match, train

__all__ = ["InputError", "Position", "TrainingError", "analyse", "load_player", "match", "train"]


def __getattr__(name: str) -> Any:
    """The API is imported on first use, since torch and Numba would make --help slow."""
    if name not in __all__:
        raise AttributeError(f"module 'rl_c4' has no attribute {name!r}")
    from rl_c4 import api

    return getattr(api, name)


def __dir__() -> list[str]:
    return __all__

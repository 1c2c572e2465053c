"""The files that games are made from: a user's own rules, or a word list.

A process reads each just once, so an edit cannot change a running game. Other hosts get them from
the process that read them. This machine also remembers where it has seen each, for the models
that were trained with it.
"""

import contextlib
import hashlib
from collections.abc import Callable
from pathlib import Path

import platformdirs

from rl_c4.files.text import read_lines, write_text

MAX_BYTES = 64 * 2**20

TEXTS: dict[str, str] = {}
"""The text of every file that this process has read, by path."""
RELAYS: list[Callable[[str], str | None]] = []
"""Functions that fetch a path's text from another process. They are tried before the disk."""


def relayed(key: str) -> str | None:
    for relay in RELAYS:
        if key not in TEXTS and (text := relay(key)) is not None:
            TEXTS[key] = text
    return TEXTS.get(key)


def text_of(path: Path) -> str:
    """Returns the text of the file at an absolute path, with Unix line endings."""
    if relayed(str(path)) is None:
        TEXTS[str(path)] = "\n".join(read_lines(path, MAX_BYTES))
    return TEXTS[str(path)]


def digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:16]


def _note(key: str) -> Path:
    return platformdirs.user_state_path("rl-c4") / "seen" / digest(key)


def remember(key: str, path: Path) -> None:
    """Records `path` under `key`. Earlier paths are kept, as this may be a temporary copy."""
    with contextlib.suppress(OSError):
        if (known := recall(key))[:1] != [path]:
            places = dict.fromkeys([path, *known])
            _note(key).parent.mkdir(parents=True, exist_ok=True)
            write_text(_note(key), "\0".join(map(str, places)))


def recall(key: str) -> list[Path]:
    """Returns the paths recorded under `key` that still hold a file, the latest first."""
    with contextlib.suppress(OSError):
        places = map(Path, _note(key).read_text(encoding="utf-8").split("\0"))
        return [place for place in places if place.is_file()]
    return []

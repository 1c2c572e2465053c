"""`game.json`: random games under the rules that a run began with, to notice when they change."""

import hashlib
import json
from pathlib import Path
from typing import Any

from rl_c4.errors import InputError
from rl_c4.files.text import check_format, read_lines, write_text
from rl_c4.games.game import Game
from rl_c4.kernels.randomness import below, new_streams

NAME, FORMAT_VERSION = "game.json", 1
GAMES, PLIES = 300, 6000  # whichever comes first
FLAG = "--accept-edited-game"


def _shape(game: Game) -> list[int]:
    return [game.players, game.policy_size, game.feature_size, game.stored_size]


def _play(game: Game, number: int) -> tuple[int, str]:
    """Plays a seeded game. Returns its length, and a digest of all that training would store."""
    choices, chance = new_streams(2, number)
    state, seen, plies = game.first_state(chance), hashlib.sha256(), 0
    while (values := game.final_values(state)) is None and plies < PLIES // 10:
        moves = sorted(game.legal_moves(state))
        seen.update(state[: game.stored_size].astype("<i8").tobytes())
        seen.update(game.features(state[None]).tobytes())
        seen.update(repr((int(game.mover(state)), moves)).encode())
        state, plies = game.after(state, moves[below(choices, len(moves))], chance), plies + 1
    seen.update(b"" if values is None else values.astype("<f4").tobytes())
    return plies, seen.hexdigest()[:12]


def write(folder: Path, game: Game) -> None:
    """Built-in games need no record."""
    games: list[tuple[int, str]] = []
    while game.source and len(games) < GAMES and sum(plies for plies, _ in games) < PLIES:
        games.append(_play(game, len(games)))
    if games:
        record = {"format_version": FORMAT_VERSION, "shape": _shape(game)}
        write_text(folder / NAME, json.dumps(record | {"games": [d for _, d in games]}) + "\n")


def _read(path: Path) -> dict[str, Any]:
    try:
        record = json.loads("\n".join(read_lines(path)))
        version, *_ = (record[key] for key in ("format_version", "shape", "games"))
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path} is damaged: remove it") from None
    check_format(path, version, FORMAT_VERSION)
    return dict(record)


def check(folder: Path, game: Game, is_edited: bool, accept: bool) -> bool:
    """Returns whether the rules have changed, which it refuses unless the user will `accept` it.

    A folder from before these records has only `is_edited` to go by.
    """
    if not game.source:
        return False
    if (folder / NAME).exists():
        record = _read(folder / NAME)
        if record["shape"] != _shape(game):
            raise InputError(
                f"{game.source} was edited, and the run's network and data no longer fit its "
                "players, moves, inputs or states: undo the edit, or choose another --out"
            )
        games = record["games"]
        differing = sum(_play(game, number)[1] != digest for number, digest in enumerate(games))
        evidence = f"{differing} of {len(games)} stored games no longer replay" * (differing > 0)
    else:
        evidence = "it has no stored games to compare the rules by" * is_edited
    if evidence and not accept:
        raise InputError(
            f"{game.source} was edited since this began, and {evidence}: undo the edit, choose "
            f"another --out, or insist with {FLAG}"
        )
    return bool(evidence)

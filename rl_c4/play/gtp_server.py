"""A player as an engine that speaks the Go Text Protocol, version 2."""

import re
from collections.abc import Callable, Iterable, Iterator
from importlib.metadata import version

from rl_c4.errors import InputError
from rl_c4.games.notation import forced_pass
from rl_c4.play.position import Position
from rl_c4.play.thought import think
from rl_c4.players.gtp import board_size, check_gtp_game
from rl_c4.players.player import Player

SEATS = {"b": 0, "black": 0, "w": 1, "white": 1}


class Session:
    """A forced pass may be sent or left out, as programs differ in that."""

    def __init__(self, player: Player) -> None:
        check_gtp_game(player.game)
        self._player, self._earlier = player, list[Position]()
        self._position = Position(game=player.game)
        self._commands: dict[str, tuple[Callable[..., str | None], range]] = {
            "protocol_version": (lambda: "2", range(1)),
            "name": (lambda: "rl-c4", range(1)),
            "version": (lambda: version("rl-c4"), range(1)),
            "known_command": (lambda name: str(name in self._commands).lower(), range(1, 2)),
            "list_commands": (lambda: "\n".join(self._commands), range(1)),
            "quit": (lambda: None, range(1)),
            "boardsize": (self._resize, range(1, 3)),
            "clear_board": (self._clear, range(1)),
            "komi": (lambda _: None, range(1, 2)),
            "time_settings": (lambda *_: None, range(3, 4)),
            "time_left": (lambda *_: None, range(3, 4)),
            "play": (self._play, range(2, 3)),
            "genmove": (self._generate, range(1, 2)),
            "undo": (self._undo, range(1)),
            "showboard": (lambda: "\n" + re.sub(r"\n\s*\n", "\n", repr(self._position)), range(1)),
            "final_score": (self._score, range(1)),
        }

    def answers(self, lines: Iterable[str]) -> Iterator[str]:
        """Yields the answer to each command, up to `quit`."""
        for line in lines:
            if not (words := line.partition("#")[0].lstrip("\ufeff").split()):
                continue
            number = words.pop(0) if words[0].isdecimal() else ""
            name, *arguments = words or [""]
            try:
                if name not in self._commands:
                    raise InputError("unknown command")
                command, counts = self._commands[name]
                if len(arguments) not in counts:
                    raise InputError("syntax error")
                yield f"={number} {command(*arguments) or ''}\n\n"
            except InputError as error:
                yield f"?{number} {error}\n\n"
            if name == "quit":
                return

    def _resize(self, *sizes: str) -> None:
        if set(sizes) != {str(board_size(self._player.game))}:
            raise InputError("unacceptable size")
        self._clear()

    def _clear(self) -> None:
        self._position, self._earlier = Position(game=self._player.game), []

    def _turn_of(self, colour: str) -> Position:
        if (seat := SEATS.get(colour.lower())) is None:
            raise InputError("syntax error")
        position = self._position
        if position.mover != seat and forced_pass(position.game, position.state) is not None:
            position = position.play(position.legal_moves[0])
        if position.mover != seat and not position.is_over:
            raise InputError("illegal move: it is the other side's turn")
        return position

    def _advance(self, position: Position) -> None:
        self._earlier.append(self._position)
        self._position = position

    def _play(self, colour: str, move: str) -> None:
        position = self._turn_of(colour)
        try:
            is_idle = position.is_over and move.lower() == "pass"
            self._advance(position if is_idle else position.play(move))
        except InputError:
            raise InputError("illegal move") from None

    def _generate(self, colour: str) -> str:
        position = self._turn_of(colour)
        move = "pass" if position.is_over else think(self._player, position).move
        self._play(colour, move)
        return move

    def _undo(self) -> None:
        if not self._earlier:
            raise InputError("cannot undo")
        self._position = self._earlier.pop()

    def _score(self) -> str:
        if not self._position.is_over:
            raise InputError("cannot score")
        return "0" if (winner := self._position.winner()) is None else f"{'BW'[winner]}+1"

"""An outside engine as a player, over the Go Text Protocol."""

import contextlib
import math
import os
import re
import select
import shlex
import shutil
import signal
import subprocess
import tempfile
import time
import weakref
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, field_validator

from rl_c4.errors import InputError, UserError, quote
from rl_c4.games.game import Game
from rl_c4.games.notation import find_move, forced_pass, named_moves
from rl_c4.kernels.compiled import Int64Array
from rl_c4.kernels.randomness import new_streams
from rl_c4.players.baselines import RatingPlayer
from rl_c4.players.player import Route, Streams
from rl_c4.players.settings import CommonSettings
from rl_c4.search.analysis import Analysis, TreeCallback

COLOURS = ("black", "white")
MAX_ANSWER_BYTES = 2**20
DEBIANS_GAMES = "/usr/games"  # which is not on root's PATH


class EngineError(UserError, RuntimeError):
    """An outside engine hung, died or broke the rules."""


def _program(command: str) -> list[str]:
    name, *arguments = shlex.split(command) or [""]
    path = os.pathsep.join([os.environ.get("PATH", os.defpath), DEBIANS_GAMES])
    if not (found := shutil.which(os.path.expanduser(name), path=path)):  # noqa: PTH111
        raise ValueError(f"there is no program {quote(name)}")
    return [found, *arguments]


class GtpSettings(CommonSettings):
    command: str
    """`gtp`: the engine's program and arguments. It takes the rest of the player's name."""
    timeout: float = Field(default=60, gt=0, le=10**6)
    """`gtp`: the seconds that the engine has for an answer."""

    @field_validator("command")
    @classmethod
    def _exists(cls, command: str) -> str:
        _program(command)
        return command


def check_gtp_game(game: Game) -> None:
    if game.players != 2 or game.conceal or game.starts_with_chance:
        raise InputError(f"GTP is for two players with no chance or secrets, which {game} is not")


def board_size(game: Game) -> int | None:
    """The edge of a square board."""
    rows, columns = game.board(game.first_state()).owners.shape if game.board else (0, 1)
    return rows if rows == columns else None


def _end(process: "subprocess.Popen[bytes]") -> None:
    with contextlib.suppress(OSError):
        os.killpg(process.pid, signal.SIGKILL)
    process.communicate()


class _Engine:
    def __init__(self, settings: GtpSettings) -> None:
        self._name = quote(settings.command)
        self._timeout = settings.timeout + (settings.seconds or 0)
        self._errors, self._unread = tempfile.TemporaryFile(), b""  # noqa: SIM115
        pipes: Any = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": self._errors}
        self._process = subprocess.Popen(
            _program(settings.command), bufsize=0, start_new_session=True, **pipes
        )
        self.stop = weakref.finalize(self, _end, self._process)

    def failure(self, cause: str) -> EngineError:
        self.stop()
        return EngineError(f"the engine {self._name} {cause}")

    def _died(self, command: str) -> EngineError:
        self._errors.seek(max(0, self._errors.seek(0, os.SEEK_END) - 1000))
        last = self._errors.read().decode(errors="replace").strip().rpartition("\n")[2]
        return self.failure(f"ended at {quote(command)}" + f": {last[:200]}" * bool(last))

    def ask(self, command: str, may_refuse: bool = False) -> str:
        """Returns the answer. Lines before it, such as a banner, are ignored."""
        source, target = self._process.stdout, self._process.stdin
        assert source is not None
        assert target is not None
        deadline = time.monotonic() + self._timeout
        with contextlib.suppress(BrokenPipeError):  # reading then finds that it has ended
            target.write(f"{command}\n".encode())
        while not (found := re.search(rb"(?ms)^([=?])\d*(.*?)\n\n", self._unread)):
            if not select.select([source], [], [], max(0, deadline - time.monotonic()))[0]:
                raise self.failure(f"gave no answer to {quote(command)} in {self._timeout:g} s")
            if not (data := source.read(65_536)):
                raise self._died(command)
            self._unread += data.replace(b"\r", b"")
            if len(self._unread) > MAX_ANSWER_BYTES:
                raise self.failure(f"does not answer {quote(command)} in GTP")
        answer, self._unread = (
            found[2].decode(errors="replace").strip(),
            self._unread[found.end() :],
        )
        if found[1] == b"?" and not may_refuse:
            raise self.failure(f"refused {quote(command)}: {quote(answer)}")
        return answer


class GtpPlayer(RatingPlayer):
    """One process plays all games. For each move it is told the game from its start."""

    settings: GtpSettings
    knows_values, needs_routes, openings_at_once = False, True, 4

    def __init__(self, game: Game, settings: GtpSettings) -> None:
        check_gtp_game(game)
        super().__init__(game, settings)
        self._engine: _Engine | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return GtpPlayer, (self.game, self.settings)

    def analyse(
        self,
        states: Int64Array | Iterable[Int64Array],
        streams: Streams | None = None,
        on_tree: TreeCallback | None = None,
        routes: Sequence[Route] | None = None,
    ) -> Analysis:
        rows = np.array(states, np.int64).reshape(-1, self.game.state_size)
        self._chosen = list(map(self._choose, rows, routes or [Route("", ())] * len(rows)))
        return super().analyse(rows, streams)

    def _likes(self, states: Int64Array, streams: Streams, analysis: Analysis) -> NDArray[np.bool_]:
        return analysis.edges["move"] == np.array(self._chosen)[:, None]

    def _started(self) -> _Engine:
        if self._engine is None or not self._engine.stop.alive:
            self._engine = _Engine(self.settings)
            if size := board_size(self.game):
                self._engine.ask(f"boardsize {size}")
            if seconds := self.settings.seconds:  # GTP counts in whole ones
                self._engine.ask(f"time_settings 0 {math.ceil(seconds)} 1")
        return self._engine

    def _commands(self, wanted: Int64Array, route: Route) -> list[str]:
        game, commands, stream = self.game, [], new_streams(1, 0)[0]
        state = game.first_state()
        with contextlib.suppress(InputError):
            given = named_moves(game, route.position)
            for move in [*(move for move, _ in given), *route.moves]:
                commands.append(f"play {COLOURS[game.mover(state)]} {game.name_of(state, move)}")
                state = game.after(state, move, stream)
        if not np.array_equal(state, wanted):
            raise InputError("a GTP engine needs the moves that lead to a position")
        return commands

    def _choose(self, state: Int64Array, route: Route) -> int:
        if (move := forced_pass(self.game, state)) is not None:
            return move
        commands, engine = self._commands(state, route), self._started()
        for command in ["clear_board", *commands]:
            engine.ask(command, may_refuse=command.endswith(" pass"))  # some pass by themselves
        answer = engine.ask(f"genmove {COLOURS[self.game.mover(state)]}")
        if answer.lower() == "resign":
            raise engine.failure("resigned, but games are played out here: turn its resigning off")
        try:
            return find_move(self.game, state, answer)
        except InputError:
            line = " ".join(command.split()[-1] for command in commands) or "no moves"
            raise engine.failure(f"played {quote(answer)}, which is illegal after {line}") from None

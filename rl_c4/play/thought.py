"""What a player makes of a position, in the game's own notation."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import asdict, dataclass
from typing import Any

from rl_c4.errors import InputError
from rl_c4.games.game import Game
from rl_c4.kernels.compiled import Int64Array
from rl_c4.kernels.randomness import new_streams
from rl_c4.play.pictures import board_picture, thought_picture
from rl_c4.play.position import Position
from rl_c4.play.stop import Stop, read_stop
from rl_c4.play.tree import Branch, busiest_branches, edge_names, principal_line
from rl_c4.players.player import Player
from rl_c4.search.analysis import Analysis
from rl_c4.search.tree import Records

MOVES_SHOWN = 10


def _signed(value: float, proven: bool) -> str:
    return f"{value:+.2f}" + (" (proven)" if proven else "")


@dataclass(frozen=True)
class Candidate:
    move: str
    prior: float
    visits: int
    q: float | None  # for the mover; None if the search never tried it
    proven: bool

    def q_text(self) -> str:
        return "-" if self.q is None else _signed(self.q, self.proven)


@dataclass(frozen=True)
class Summary:
    """The root of a search."""

    move: str
    value: float  # for the mover
    proven: bool
    moves: list[Candidate]

    def as_json(self) -> dict[str, Any]:
        moves = list(map(asdict, self.moves))
        return {"move": self.move, "value": self.value, "proven": self.proven, "moves": moves}

    def advice(self) -> str:
        return f"play {self.move}, value {_signed(self.value, self.proven)}"

    def leading(self) -> list[Candidate]:
        """All moves if they are few, and else those that the search cared about most."""
        if len(self.moves) <= MOVES_SHOWN:
            return self.moves
        ranked = sorted(self.moves, key=lambda c: (c.move != self.move, -c.visits, -c.prior))
        return ranked[:MOVES_SHOWN]

    def table(self, moves: list[Candidate] | None = None) -> str:
        moves = moves or self.moves
        width = max(4, *(len(one.move) for one in moves))
        rows = [
            f"{one.move:>{width}}  {one.prior:6.1%}  {one.visits:6}  {one.q_text():>5}"
            for one in moves
        ]
        return "\n".join(["move".rjust(width) + "   prior  visits      q", *rows])


@dataclass(frozen=True, repr=False)
class Thought(Summary):
    position: Position
    line: list[str]  # what it expects, starting with `move`
    tree: list[Branch]
    stop: Stop | None  # None for a player that does not search

    def __repr__(self) -> str:
        line = f"\nline: {' '.join(self.line)}" if len(self.line) > 1 else ""
        return f"{self.advice()}{line}\n{self.table(self.leading())}"

    def _repr_html_(self) -> str:
        game, state, board = self.position.game, self.position.state, self.position.board()
        if not board:
            return thought_picture(self, None)
        aimed = [
            cell for move, cell in board.aims.items() if game.name_of(state, move) == self.move
        ]
        return thought_picture(self, board_picture(board, self.position.caption(board), [], aimed))


def summaries(game: Game, states: Iterable[Int64Array], analysis: Analysis) -> Iterator[Summary]:
    columns = (analysis.roots, analysis.edges, analysis.q, analysis.best_moves, analysis.values)
    for state, root, edges, qs, best, value in zip(states, *columns, strict=True):
        moves = [
            Candidate(
                move=game.name_of(state, edge["move"]),
                prior=round(float(edge["prior"]), 7),
                visits=int(edge["visits"]),
                q=None if math.isnan(q) else round(float(q), 7),
                proven=bool(edge["proven"]),
            )
            for edge, q in zip(edges[: root["edge_count"]], qs, strict=False)
        ]
        yield Summary(
            game.name_of(state, best), round(float(value), 7), bool(root["proven"]), moves
        )


def think(player: Player, position: Position) -> Thought:
    """Analyses a position. The player's random choices follow the position's seed."""
    game, trees = position.game, list[tuple[Records, Records, Int64Array]]()
    if not game.is_same_game(player.game):
        raise InputError(f"the player plays {player.game}, not {game}")
    if position.is_over:
        raise InputError(f"the game is over: {position.status()}")
    streams = new_streams(1, player.settings.seed, position.seed, len(position.moves))

    def keep(nodes: Records, edges: Records, states: Int64Array) -> None:
        trees.append((nodes.copy(), edges.copy(), states.copy()))

    found = player.analyse([position.state], streams, keep, [position.route()])
    summary = next(summaries(game, [position.state], found))
    line, tree = [summary.move], []
    for nodes, edges, states in trees:
        path = principal_line(nodes, edges, int(found.choices[0]))
        name = edge_names(game, nodes, edges, states)
        line, tree = list(map(name, path)), busiest_branches(nodes, edges, path, name)
    stop = read_stop(found.roots[0])
    return Thought(**vars(summary), position=position, line=line, tree=tree, stop=stop)

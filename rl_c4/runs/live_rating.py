"""Strength while a run trains: short matches against a rollout player and its own past."""

import copy
import time
from collections.abc import Callable

import numpy as np

from rl_c4.evaluation.matches import Games, OutOfTime, play_games
from rl_c4.evaluation.openings import Opening, random_opening
from rl_c4.evaluation.ratings import lead, mean_score
from rl_c4.evaluation.strength import baseline
from rl_c4.games.game import Game
from rl_c4.players.names import load_player
from rl_c4.players.player import Player, SearchPlayer

TIME_SHARE = 0.04  # of the run so far; a match that would overrun it is abandoned
ROUNDS = 20  # in a whole budget, at most
LONGEST_GAP = 300  # seconds; a long run has more rounds
FEWEST_OPENINGS, MOST_OPENINGS = 4, 32  # doubled after each round; a Python game gets half the most
KEPT = 8  # earlier players
CACHE = 4096
PYTHON_SIMS, PYTHON_ROLLOUTS = 8, "rollout,sims=20"  # as rules in Python are slow
_ENDS = ("", "_low", "_high")


def rating_columns(game: Game) -> tuple[str, ...]:
    names = ["mean_score"] if game.players == 1 else ["elo_vs_rollout", "elo_vs_earlier"]
    return (*(name + end for name in names for end in _ENDS), "rating_seconds")


class LiveRating:
    """The earlier player is the one from about half way through the run so far."""

    def __init__(self, player: Callable[[], SearchPlayer], started: float, seed: int) -> None:
        self._player, self._started, self._rng = player, started, np.random.default_rng(seed)
        self._earlier = [(time.monotonic(), self._frozen())]
        is_slow = self._earlier[0][1].game.is_interpreted
        self._most = MOST_OPENINGS // 2 if is_slow else MOST_OPENINGS
        self._openings = FEWEST_OPENINGS if is_slow else MOST_OPENINGS // 2
        self._expected, self._rated_at = 0.2, -1.0
        self._spent = 0.0
        self.latest: dict[str, float] = {}

    def _frozen(self) -> SearchPlayer:
        player = self._player().changed(cache=CACHE)
        if player.game.is_interpreted:
            player = player.changed(sims=min(player.settings.sims, PYTHON_SIMS))
        assert player.network is not None
        network = copy.deepcopy(player.network, {id(player.game): player.game})
        return SearchPlayer(network, player.settings, player.rule)

    def update(self, budget_used: float) -> None:
        """Plays a round, if one is due and there is time for it."""
        now = time.monotonic()
        allowance = TIME_SHARE * (now - self._started) - self._spent
        is_due = budget_used - self._rated_at >= 1 / ROUNDS or budget_used >= 1
        if allowance < self._expected or not (is_due or now - self._earlier[-1][0] > LONGEST_GAP):
            return
        try:
            self._round(self._frozen(), now + allowance)
            growth = min(2, self._most // self._openings)
            self._openings, self._rated_at = self._openings * growth, budget_used
            self._expected = 1.25 * growth * (time.monotonic() - now)
        except OutOfTime:
            self._openings = max(FEWEST_OPENINGS, self._openings // 2)
            self._expected = 2 * allowance
        self._spent += time.monotonic() - now
        self.latest["rating_seconds"] = self._spent

    def _round(self, player: SearchPlayer, deadline: float) -> None:
        """The match against its past comes first, as rollouts of a long game may take too long."""
        game, now = player.game, time.monotonic()
        most = game.opening_moves * (game.players > 1)
        openings: list[Opening] = [
            random_opening(game, most, self._rng) for _ in range(self._openings)
        ]

        def against(opponent: Player) -> Games:
            return play_games(player, opponent, openings, deadline)

        def note(name: str, rating: tuple[float, ...]) -> None:
            self.latest |= zip((name + end for end in _ENDS), rating, strict=True)

        half_way = (self._earlier[0][0] + now) / 2
        earlier = min(self._earlier, key=lambda entry: abs(entry[0] - half_way))[1]
        self._earlier.append((now, player))
        if len(self._earlier) > KEPT:  # thin out where they are closest, and keep both ends
            times = [entry[0] for entry in self._earlier]
            del self._earlier[1 + int(np.subtract(times[2:], times[:-2]).argmin())]
        if game.players == 1:
            note("mean_score", mean_score(game, against(player).values.mean(axis=(1, 2))))
            return
        note("elo_vs_earlier", lead(against(earlier).scores.mean(axis=1)))
        rollouts = load_player(PYTHON_ROLLOUTS, game) if game.is_interpreted else baseline(game)
        note("elo_vs_rollout", lead(against(rollouts).scores.mean(axis=1)))

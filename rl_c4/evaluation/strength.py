"""One number for how well a player plays, by which trials can be ranked."""

import dataclasses

from rl_c4.evaluation.matches import play_games
from rl_c4.evaluation.openings import balanced_openings
from rl_c4.evaluation.positions import SolvedPositions
from rl_c4.evaluation.solver_error import find_errors
from rl_c4.networks.network import plain_settings, untrained
from rl_c4.players.player import SearchPlayer

OPENINGS = 512  # at most


def strength(player: SearchPlayer, solved: SolvedPositions | None) -> float:
    """From 0 to 1: the share of solved positions played right.

    For a game without any, the score against the same search on an untrained network.
    """
    if solved is not None:
        return 1 - float(find_errors(player, solved).mean())
    unaided = dataclasses.replace(player.game, weigh=None)
    network = untrained(unaided, plain_settings(unaided, blocks=0, width=16))
    opponent = SearchPlayer(network, player.settings)
    return float(
        play_games(player, opponent, balanced_openings(player.game, OPENINGS)).scores.mean()
    )

"""PUCT as a selector's baseline: tuning it, and matches against it."""

import math
import time

import numpy as np
import torch

from rl_c4.evaluation.matches import play_games
from rl_c4.evaluation.openings import Opening, balanced_openings, games_per_opening
from rl_c4.evaluation.ratings import Scores
from rl_c4.evaluation.rule_tuning import tune_rule
from rl_c4.games.game import Game
from rl_c4.networks.selector import Selector
from rl_c4.players.player import SearchPlayer
from rl_c4.tensor_file import Arrays
from rl_c4.training.selector.games import is_held_out

FIRST_BATCH, BATCH = 32, 512  # openings
CHUNK = 4096


def tuned_constants(puct: SearchPlayer, games: int) -> tuple[float, float]:
    """`c` and `fpu`. They depend on no seed, so all runs on one base have the same baseline."""
    if games and (openings := tuning_openings(puct.game, games)):
        puct = puct.changed(**tune_rule(puct, openings))
    return puct.settings.c, puct.settings.fpu


def held_out_openings(game: Game, games: int) -> list[Opening]:
    """For up to so many games."""
    count = math.ceil(games / games_per_opening(game))
    return balanced_openings(game, count, allowed=lambda state: is_held_out(game, state))


def tuning_openings(game: Game, games: int) -> list[Opening]:
    """Likewise, and none of those. Whatever picks a winner plays these."""
    count = math.ceil(games / games_per_opening(game))
    return balanced_openings(game, count, allowed=lambda state: not is_held_out(game, state))


def against_puct(
    player: SearchPlayer, openings: list[Opening], seconds: float = math.inf
) -> Scores:
    """[opening]: a selector's scores against its own PUCT, for as many as time allows."""
    learned = player.rule.learned
    assert learned
    puct = player.changed(rule="puct", c=learned.c, fpu=learned.fpu)
    start, scores, size = time.monotonic(), np.zeros(0), FIRST_BATCH
    while some := openings[len(scores) :][:size]:
        began = time.monotonic()
        scores = np.append(scores, play_games(player, puct, some).scores.mean(axis=1))
        now = time.monotonic()
        size = int(min(BATCH, max(0, start + seconds - now) * len(some) / (now - began)))
        size *= size >= FIRST_BATCH
    return scores


@torch.no_grad()
def imitation_accuracy(selector: Selector, steps: Arrays) -> float:
    """The weighted share of PUCT's recorded steps at which the selector would do the same."""
    rows = torch.tensor(steps["obs"]).split(CHUNK)
    choices = torch.cat([selector.policy(some).argmax(dim=1) for some in rows]).numpy()
    return float(np.average(choices == steps["actions"], weights=steps["weights"]))

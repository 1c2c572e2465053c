"""The speed of Scrabble's move generation, and what a model thinks that tiles are worth.

    python scripts/scrabble_study.py runs/scrabble-value

The positions come from games between greedy players. A leave is worth the points of spread that
change the network's value as much as keeping it does, against keeping nothing.
"""

import time
from collections import Counter

import click
import numpy as np
import torch

import rl_c4
from rl_c4.compiled import Int64Array
from rl_c4.games.game import Game
from rl_c4.games.scrabble import notation
from rl_c4.games.scrabble.layout import BAG, OWED, RACK, RACKS, SCORES, TURN
from rl_c4.networks.model_file import load_model, model_path
from rl_c4.networks.network import Network
from rl_c4.players.names import load_player

LEAVES = ("?", "S", "Z", "X", "E", "U", "V", "Q", "QU", "II", "ERS")
GAMES, STEP = 100, 20  # STEP is in points


def positions(game: Game) -> list[Int64Array]:
    greedy, states = load_player("greedy", game), []
    for seed in range(GAMES):
        position = rl_c4.Position(game=game, seed=seed)
        while not position.is_over:
            states.append(position.state)
            position = position.play(rl_c4.analyse(greedy, position).move)
    return states


def keeping(state: Int64Array, leave: str, spread: int) -> Int64Array | None:
    """The mover has just kept `leave`. None if it is not to be had, or the end is near."""
    state, seat = state.copy(), state[TURN]
    unseen = Counter("".join(notation.pile(state, start) for start in (RACKS, RACKS + 2, BAG)))
    if Counter("".join(LEAVES)).keys() - unseen or Counter(leave) - unseen or unseen.total() < 40:
        return None
    state[RACKS:BAG] = state[SCORES : SCORES + 2] = 0
    notation.set_pile(state, RACKS + 2 * seat, Counter(leave))
    notation.set_pile(state, BAG, unseen - Counter(leave))
    state[OWED + seat], state[OWED + 1 - seat] = RACK - len(leave), RACK
    state[SCORES + seat] = spread
    return state


def mean_logit(network: Network, states: list[Int64Array], leave: str, spread: int) -> float:
    kept = [one for state in states if (one := keeping(state, leave, spread)) is not None]
    with torch.inference_mode():
        features = torch.from_numpy(network.game.features(np.array(kept))).float()
        return float(network(features)[1][:, 0].mean())


@click.command(help=__doc__)
@click.argument("run")
def main(run: str) -> None:
    network = load_model(model_path(run))
    game = network.game
    states, buffer = positions(game), np.zeros(game.max_moves, np.int64)
    start = time.perf_counter()
    counts = [game.moves(game.constants, state, buffer) for state in states]
    rate = len(states) / (time.perf_counter() - start)
    click.echo(game.remark)
    click.echo(
        f"{rate:,.0f} lists/s over {len(states):,} positions, of {np.mean(counts):.0f} moves"
    )

    nothing = mean_logit(network, states, "", STEP)
    point = (
        (mean_logit(network, states, "", 2 * STEP) - mean_logit(network, states, "", 0)) / 2 / STEP
    )
    for leave in LEAVES:
        click.echo(
            f"{leave:>4} {(mean_logit(network, states, leave, STEP) - nothing) / point:+6.1f}"
        )


if __name__ == "__main__":
    main()

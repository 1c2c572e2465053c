"""Self-play with a selector against the PUCT that it was built on, on one core.

python scripts/benchmark_selector.py runs/s

They take turns of one fragment, about half a second, so that both meet the same neighbours.
"""

import statistics
import time

import click
import torch

from rl_c4.networks.inference import Inference
from rl_c4.networks.model_file import load_model, model_path
from rl_c4.players.rules import load_rule
from rl_c4.randomness import new_streams
from rl_c4.search.self_play import FRAGMENT, LocalService, SelfPlay
from rl_c4.search.settings import SelfPlaySearchSettings, SelfPlaySettings


def turn(self_play: SelfPlay) -> tuple[float, float]:
    """Simulations and evaluations a second. As in training, the cache starts empty."""
    self_play.service.version += 1
    before, start = self_play.counts(), time.perf_counter()
    self_play.play(FRAGMENT)
    counts, seconds = self_play.counts() - before, time.perf_counter() - start
    return counts["simulations"] / seconds, counts["evaluations"] / seconds


@click.command(help=__doc__)
@click.argument("run")
@click.option("--turns", default=30, show_default=True)
def main(run: str, turns: int) -> None:
    torch.set_num_threads(1)
    inference = Inference(load_model(model_path(run)))
    game, learned = inference.game, (rule := load_rule(run, inference.game)).learned
    assert learned is not None
    search = SelfPlaySearchSettings(sims=round(learned.budget), c=learned.c, fpu=learned.fpu)
    pair = [
        SelfPlay(
            game, LocalService(inference), search, SelfPlaySettings(), new_streams(512, 0), one
        )
        for one in (None, rule)
    ]
    _, *speeds = ([turn(one) for one in pair] for _ in range(1 + turns))
    for name, rates in zip(("PUCT", "selector"), zip(*speeds, strict=True), strict=True):
        simulations, evaluations = map(statistics.median, zip(*rates, strict=True))
        click.echo(
            f"{name}: {simulations:,.0f} simulations/s from {evaluations:,.0f} evaluations/s"
        )
    low, middle, high = statistics.quantiles(ours[0] / theirs[0] for theirs, ours in speeds)
    click.echo(f"{middle:.0%} of PUCT's speed; the quartiles are {low:.0%} and {high:.0%}")


if __name__ == "__main__":
    main()

"""Self-play of `connect4-classic` at full size, against searching one leaf at a time. One core.

The baseline is this same compiled search with one game and no cache, calling the plain float32
torch network, so it pays nothing for Python. The contenders take turns.
"""

import statistics
import time

import click
import torch

from rl_c4.compiled import Float32Array, Int64Array
from rl_c4.networks.inference import Inference
from rl_c4.networks.network import untrained
from rl_c4.randomness import new_streams
from rl_c4.search.self_play import LocalService, SelfPlay
from rl_c4.training.alphazero.settings import AlphaZeroSettings
from rl_c4.training.request import read_source


def speed(self_play: SelfPlay, seconds: float) -> tuple[float, float]:
    """Simulations and evaluations a second."""
    before, start = self_play.counts(), time.perf_counter()
    self_play.play(100_000, seconds)
    counts, elapsed = self_play.counts() - before, time.perf_counter() - start
    return counts["simulations"] / elapsed, counts["evaluations"] / elapsed


@click.command(help=__doc__)
@click.option("--turns", default=12, show_default=True)
@click.option("--seconds", default=30.0, show_default=True, help="Of self-play in each turn.")
def main(turns: int, seconds: float) -> None:
    torch.set_num_threads(1)
    settings = AlphaZeroSettings.parse(read_source("connect4-classic"))
    game = settings.make_game()
    network = untrained(game, settings.network).eval()

    def plain(states: Int64Array) -> Float32Array:
        with torch.inference_mode():
            logits, values = network(torch.from_numpy(game.features(states)).float())
        return torch.cat([logits, values.tanh()], dim=1).numpy()

    uncached = settings.search.model_copy(update={"cache": 0})
    single = SelfPlay(game, LocalService(plain), uncached, settings.self_play, new_streams(1, 0))
    service, streams = (
        LocalService(Inference(network, "cpu")),
        new_streams(settings.num_envs_per_env_runner, 0),
    )
    batched = SelfPlay(game, service, settings.search, settings.self_play, streams)
    speed(single, 1), speed(batched, 1)
    ours, theirs = [], []
    for _ in range(turns):
        (simulations, evaluations), baseline = speed(batched, seconds), speed(single, seconds / 10)
        ours.append(simulations)
        theirs.append(baseline[0])
        click.echo(
            f"{simulations:,.0f} simulations/s from {evaluations:,.0f} evaluations/s, against "
            f"{baseline[0]:,.0f}; {batched.counts()['games']} games finished"
        )
    click.echo(f"{statistics.mean(ours) / statistics.mean(theirs):.1f} times as fast")


if __name__ == "__main__":
    main()

"""Self-play with a selector against the PUCT that it was built on. One core, in alternating turns.

python scripts/benchmark_selector.py runs/s
"""

import statistics
from pathlib import Path

import click

from rl_c4.evaluation.speed import self_play_speed
from rl_c4.networks.inference import Inference
from rl_c4.networks.model_file import load_model
from rl_c4.networks.selector_file import load_selector
from rl_c4.search.settings import SelfPlaySearchSettings


@click.command(help=__doc__)
@click.argument("run", type=click.Path(exists=True, path_type=Path))
@click.option("--turns", default=15, show_default=True)
def main(run: Path, turns: int) -> None:
    inference, (c, fpu, sims) = Inference(load_model(run)), load_selector(run).constants.tolist()
    puct = SelfPlaySearchSettings(sims=round(sims), c=c, fpu=fpu)
    searches = puct, puct.model_copy(update={"rule": str(run)})
    speeds = [
        [self_play_speed(inference, one, 512, 1)["simulations_per_second"] for one in searches]
        for _ in range(turns)
    ]
    theirs, ours = map(statistics.median, zip(*speeds, strict=True))
    low, middle, high = statistics.quantiles(selector / plain for plain, selector in speeds)
    click.echo(f"{ours:,.0f} simulations/s against PUCT's {theirs:,.0f}")
    click.echo(f"{middle:.0%} of its speed; the quartiles are {low:.0%} and {high:.0%}")


if __name__ == "__main__":
    main()

"""Reruns the published study of learned selectors on one model, on two cores.

    python scripts/studies/published_selectors.py runs/a runs/study

Each of the six reference selectors imitates PUCT (c = 3) at 200 simulations, is validated on other
games, and then learns by PPO from the outcome of 30 × 20 games. All twelve meet in a round robin.
PPO and the matches use 32 simulations, as 200 would take a day with the convolutional selectors.
Prints Markdown tables, and saves the plots and the selectors in the folder. Run again, it skips
the selectors that are finished.
"""

import json
import multiprocessing
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import click
import numpy as np
import pandas as pd
import torch
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from rl_c4.algorithms.registry import new_config
from rl_c4.algorithms.selector.experience import Experience
from rl_c4.algorithms.selector.judging import held_out_openings, imitation_accuracy, tuning_openings
from rl_c4.cli.terminal import describe_elo, noise_to
from rl_c4.cluster.connection import connected
from rl_c4.cluster.remote_matches import ray_match_player
from rl_c4.evaluation.arena import Arena
from rl_c4.evaluation.openings import balanced_openings
from rl_c4.evaluation.rule_tuning import tune_rule
from rl_c4.files.tensors import Arrays
from rl_c4.networks.formats.model_file import load_model
from rl_c4.networks.formats.selector_file import load_selector, save_selector
from rl_c4.networks.inference import Inference
from rl_c4.players.player import PlayerSettings, SearchPlayer
from rl_c4.reports.chart import COLOURS, chart, draw_lines
from rl_c4.runs.presets import read_source
from rl_c4.settings import merge
from rl_c4.training.checkpoint import Checkpoint

PUBLISHED = {  # imitation accuracy, nodes a second
    "mlp": (0.8465, 190),
    "mlp-qv": (0.8495, 196),
    "crn": (0.7954, 82),
    "crn-qv": (0.7952, 85),
    "crn-mh": (0.7878, 67),
    "crn-qv-mh": (0.7838, 65),
}
PUBLISHED_PUCT_SPEED = 403
STAGES = ("imitation", "ppo")
SIMS, PPO_ITERATIONS, VALIDATION_STEPS = 32, 30, 250_000
SEARCH = {"sims": SIMS, "c": 3, "proofs": False, "learned": "selection"}


def train(base: Path, out: Path, minutes: float, kind: str) -> dict[str, Any]:
    """Both stages for one selector, in a process of its own."""
    if (saved := out / f"{kind}.json").exists():
        return dict(json.loads(saved.read_text()))
    is_mlp = kind.startswith("mlp")
    shared = {"base": str(base), "selector.kind": kind, "num_env_runners": 0, "iterations": None}
    shared = merge(read_source("selector-reference"), shared)
    imitation: dict[str, Any] = {
        "imitation.share": 1,
        "optimizer_kind": "soap",
        "final_lr_share": 0.02,
    }
    imitation |= {"minutes": minutes, "warm_up_steps": 30}
    imitation |= {"games": 40, "kept_steps": 2**19} if is_mlp else {"imitation.epochs": 1}
    ppo: dict[str, Any] = {"imitation.share": 0, "iterations": PPO_ITERATIONS, "search.sims": SIMS}
    ppo |= {"lr": 1e-4 if is_mlp else 1e-3}
    curve = []
    weights: Arrays = {}
    with noise_to(out / f"{kind}.log", sys.stderr), connected(None):
        for stage, changes in zip(STAGES, (imitation, ppo), strict=True):
            algorithm = new_config(merge(shared, changes)).build_algo()
            algorithm.resume(Checkpoint.first(algorithm.settings)._replace(selector=weights))
            while not (result := algorithm.train())["done"]:
                if stage == "imitation":
                    curve.append((result["elapsed_seconds"] / 60, result["imitation_accuracy"]))
            save_selector(algorithm.selector, out / f"{kind}-{stage}.safetensors")
            if stage == "imitation":
                accuracy = validate(algorithm)
            weights = algorithm.to_checkpoint().selector
            algorithm.stop()
    found = {"kind": kind, "accuracy": accuracy, "curve": curve}
    saved.write_text(json.dumps(found))
    return found


def validate(algorithm: Any) -> float:
    """On the steps of other games."""
    changes = {"seed": algorithm.settings.seed + 1, "games": 40, "kept_steps": 2 * VALIDATION_STEPS}
    settings, selector = algorithm.settings.model_copy(update=changes), algorithm.selector
    experience = Experience(settings, Inference(settings.load_base()))
    steps = experience.imitation(selector.rule(selector.game)).steps
    sample = np.random.default_rng(0).permutation(len(steps["obs"]))[:VALIDATION_STEPS]
    return imitation_accuracy(selector, {name: column[sample] for name, column in steps.items()})


def speeds(players: dict[str, SearchPlayer], states: list[Any]) -> dict[str, float]:
    """Simulations a second on one core, each with an empty cache. The median of three turns."""
    seconds: dict[str, list[float]] = {name: [] for name in players}
    for _ in range(3):
        for name, player in players.items():
            fresh = player.changed(cache=player.settings.cache)
            fresh.analyse(states[:1])
            start = time.perf_counter()
            fresh.analyse(states)
            seconds[name].append(time.perf_counter() - start)
    return {name: SIMS * len(states) / float(np.median(taken)) for name, taken in seconds.items()}


def save_plot(path: Path, draw: Callable[[list[Axes]], None]) -> None:
    path.write_bytes(chart("", "", "", pd.DataFrame(), draw, panels=2).png)


def draw_study(results: list[dict[str, Any]], elo: dict[str, Any], panels: list[Axes]) -> None:
    points = [(one["kind"], *point) for one in results for point in one["curve"][1:]]
    table = pd.DataFrame(points, columns=["run", "minutes", "accuracy"])
    draw_lines(panels[0], table, "minutes", "accuracy", list(PUBLISHED))
    published = [accuracy for accuracy, _ in PUBLISHED.values()]
    panels[0].axhspan(min(published), max(published), color="#ddd", zorder=0)
    panels[0].set(title="Imitation accuracy; the band holds the published figures")
    panels[0].yaxis.set_major_formatter(PercentFormatter(1, decimals=1))
    for number, (stage, marker) in enumerate(zip(STAGES, "os", strict=True)):
        middle, low, high = np.transpose([elo[f"{kind} {stage}"] for kind in PUBLISHED])
        places, reach = (
            np.arange(len(PUBLISHED)) + 0.2 * number - 0.1,
            [middle - low, high - middle],
        )
        panels[1].errorbar(places, middle, reach, fmt=marker, color=COLOURS[number], label=stage)
    panels[1].axhline(elo["tuned puct"].elo, color="grey", linestyle="--", label="tuned PUCT")
    panels[1].set_xticks(range(len(PUBLISHED)), list(PUBLISHED))
    panels[1].set(title="Elo against PUCT with c = 3")
    panels[1].legend()


@click.command(help=__doc__)
@click.argument("base", type=click.Path(exists=True, path_type=Path))
@click.argument("out", type=click.Path(path_type=Path))
@click.option("--minutes", default=4.0, show_default=True, help="Of imitation, for each selector.")
@click.option("--games", default=100, show_default=True, help="For each pair in the round robin.")
def main(base: Path, out: Path, minutes: float, games: int) -> None:
    start, network = time.monotonic(), load_model(base)
    out.mkdir(parents=True, exist_ok=True)
    with ProcessPoolExecutor(
        2, multiprocessing.get_context("spawn"), max_tasks_per_child=1
    ) as pool:
        results = list(pool.map(partial(train, base, out, minutes), reversed(PUBLISHED)))[::-1]

    torch.set_num_threads(1)
    game, puct = network.game, SearchPlayer(network, PlayerSettings.parse(SEARCH))
    players = {"puct": puct}
    for kind in PUBLISHED:
        for stage in STAGES:
            rule = load_selector(out / f"{kind}-{stage}.safetensors").rule(game)
            players[f"{kind} {stage}"] = puct.with_rule(rule)
    timed = {name: player for name, player in players.items() if not name.endswith("ppo")}
    speed = speeds(timed, [one.state for one in balanced_openings(game, 256)])
    click.echo(
        "| selector | imitation accuracy | published | simulations/s | of PUCT's | published |"
    )
    click.echo("|---|---|---|---|---|---|")
    click.echo(f"| PUCT | | | {speed['puct']:,.0f} | 100% | 100% |")
    for result in results:
        (accuracy, nodes), ours = PUBLISHED[result["kind"]], speed[f"{result['kind']} imitation"]
        click.echo(
            f"| `{result['kind']}` | {result['accuracy']:.2%} | {accuracy:.2%} | {ours:,.0f} "
            f"| {ours / speed['puct']:.0%} | {nodes / PUBLISHED_PUCT_SPEED:.0%} |"
        )

    players["tuned puct"] = puct.changed(**tune_rule(puct, tuning_openings(game, 2400)))
    arena = Arena(list(players.values()), held_out_openings(game, games))
    with noise_to(out / "arena.log", sys.stderr), ray_match_player(None) as ray:
        arena.play(match_player=ray)
    elo = dict(zip(players, arena.ratings(anchor=0), strict=True))
    click.echo("\n| Elo against PUCT with c = 3 | after imitation | after PPO |\n|---|---|---|")
    for kind in PUBLISHED:
        cells = " | ".join(describe_elo(elo[f"{kind} {stage}"]._asdict()) for stage in STAGES)
        click.echo(f"| `{kind}` | {cells} |")
    click.echo(f"\nTuned PUCT: {describe_elo(elo['tuned puct']._asdict())}")
    save_plot(out / "selector-study.png", partial(draw_study, results, elo))
    click.echo(f"It took {(time.monotonic() - start) / 60:.0f} minutes.")


if __name__ == "__main__":
    main()

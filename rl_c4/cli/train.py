"""`rl-c4 train`"""

import json
import math
import time
from pathlib import Path
from typing import Any

import click
import numpy as np

from rl_c4.cli.evaluate import describe_rate
from rl_c4.cli.main import STARTED
from rl_c4.cli.progress import clock, showing
from rl_c4.cli.supervision import leave_unfinished, read_changes, supervised
from rl_c4.cli.terminal import say, suggest
from rl_c4.errors import TrainingError
from rl_c4.evaluation.positions import shipped_positions
from rl_c4.evaluation.solver_error import error_rate, find_errors
from rl_c4.networks.hardware import pick_device
from rl_c4.networks.model_file import MODEL_NAME, load_model
from rl_c4.players.player import PlayerSettings, SearchPlayer
from rl_c4.search.rule import find_rule
from rl_c4.training.alphazero.settings import AlphaZeroSettings
from rl_c4.training.budget import Budget
from rl_c4.training.checkpoint import Checkpoint
from rl_c4.training.request import DEFAULT_PRESET, default_out, resolve
from rl_c4.training.run_folder import RunFolder
from rl_c4.training.storage import open_storage

JUDGING_SECONDS = 10.0
CLOSING_SECONDS = 6.0  # the last iteration, the checkpoint and Ray's shutdown
MAX_RESERVED_SHARE = 0.15


def run(
    source: str | None,
    out: str | None,
    assignments: tuple[str, ...],
    address: str | None,
    wandb: bool,
    as_json: bool,
    **flags: float | None,
) -> None:
    changes = read_changes(assignments, flags)
    with open_storage(out or default_out(source, changes)) as storage:
        folder = RunFolder(storage)
        settings = resolve(source if out else source or DEFAULT_PRESET, changes, folder)
        find_rule(settings.search.rule)
        if not address:
            pick_device(settings.device)
        budget = Budget(settings.minutes, settings.iterations)
        wanted = JUDGING_SECONDS + CLOSING_SECONDS
        budget.reserved = min(wanted, MAX_RESERVED_SHARE * (budget.seconds or math.inf))
        with storage.claimed("run", ours=folder.stored_settings() is not None):
            _train(settings, budget, folder, address, wandb, as_json)
        result = _judge(settings, folder, budget.reserved * JUDGING_SECONDS / wanted)

    model = f"{folder.name}/{MODEL_NAME}"
    if as_json:
        click.echo(json.dumps({"model": model, "solver_error": result}))
        return
    say(f"The model is in {model}")
    if result:
        say("Moves that throw away a win or a draw, with 95% intervals:")
    for rate in result:
        search = f"{rate['sims']} simulations" if rate["sims"] else "no search"
        say(f"  {search:16}{describe_rate(rate)} of {rate['positions']:,} hard solved positions")
    suggest("analyse", folder.name, *["4453"] * bool(result))


def _announcement(
    settings: AlphaZeroSettings, budget: Budget, folder: RunFolder, checkpoint: Checkpoint | None
) -> str:
    limits = [clock(budget.seconds)] if budget.seconds else []
    limits += [f"{budget.iterations} iterations"] if budget.iterations else []
    verb = f"Resuming after iteration {checkpoint.iteration}:" if checkpoint else "Training"
    return (
        f"{verb} AlphaZero on {settings.game} for {' or '.join(limits)} in {folder.name}. "
        "Ctrl-C saves and stops."
    )


def _train(
    settings: AlphaZeroSettings,
    budget: Budget,
    folder: RunFolder,
    address: str | None,
    use_wandb: bool,
    as_json: bool,
) -> None:
    checkpoint = folder.open(settings)
    budget.set_elapsed(checkpoint.elapsed if checkpoint else 0)
    if checkpoint and budget.used(checkpoint.iteration) >= 1:
        counted = budget.iterations and checkpoint.iteration >= budget.iterations
        limit = "--set iterations=N" if counted else "--minutes"
        say(f"The run in {folder.name} is complete. To go on, give a larger {limit}.", as_json)
        return
    say(_announcement(settings, budget, folder, checkpoint), as_json)
    name = Path(folder.storage.uri).name
    with (
        supervised(folder.storage, use_wandb, as_json) as (screen, wandb),
        showing(screen, budget.seconds) as show,
    ):
        from rl_c4.training.run import train  # importing Ray is slow, and already noisy

        def report(row: dict[str, Any]) -> None:
            show(row)
            if wandb:
                wandb.log(name, row)

        if wandb:
            wandb.start(name, settings.model_dump(mode="json"))
        try:
            finished = train(
                settings,
                folder,
                checkpoint,
                address=address,
                started=STARTED,
                reserved_seconds=budget.reserved,
                report=report,
            )
        except TrainingError as error:
            kept = "; the last good checkpoint is kept" if folder.checkpoint.exists() else ""
            raise TrainingError(f"{error}{kept}") from None
        if wandb:
            wandb.add_model(name, folder.model)
    if not finished:
        leave_unfinished(as_json)


def _judge(settings: AlphaZeroSettings, folder: RunFolder, seconds: float) -> list[dict[str, Any]]:
    """The solver error without and with search. A slow network is judged on a random sample."""
    network = load_model(folder.model)
    positions = shipped_positions(network.game)
    if positions is None:
        return []
    deadline = time.monotonic() + seconds
    hardware = settings.model_dump(include={"device", "precision"})
    alone = SearchPlayer(network, PlayerSettings(sims=0, **hardware))
    searching = SearchPlayer(network, PlayerSettings(**hardware))
    rates = [{"sims": 0, **error_rate(find_errors(alone, positions))}]

    waiting = np.random.default_rng(0).permutation(len(positions.states))
    errors, size = np.zeros(0, np.bool_), 64
    while len(waiting) and size >= 64:
        start, rows, waiting = time.monotonic(), waiting[:size], waiting[size:]
        errors = np.append(errors, find_errors(searching, positions.take(rows)))
        size = int(len(rows) * (deadline - time.monotonic()) / (time.monotonic() - start))
    return [*rates, {"sims": searching.settings.sims, **error_rate(errors)}]

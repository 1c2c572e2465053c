"""`rl-c4 train`"""

import json
import math
from pathlib import Path
from typing import Any

import click

from rl_c4.cli.dry_run import find_cluster, is_dry_run, peek, show_plan
from rl_c4.cli.judges import judge_for
from rl_c4.cli.main import STARTED
from rl_c4.cli.progress import clock, showing
from rl_c4.cli.supervision import leave_unfinished, read_changes, supervised
from rl_c4.cli.terminal import say
from rl_c4.errors import TrainingError
from rl_c4.networks.hardware import pick_device
from rl_c4.networks.model_file import MODEL_NAME
from rl_c4.training.budget import Budget
from rl_c4.training.checkpoint import Checkpoint
from rl_c4.training.cluster.nodes import cluster_address
from rl_c4.training.cluster.plan import plan_run
from rl_c4.training.request import DEFAULT_PRESET, default_out, resolve
from rl_c4.training.run_folder import RunFolder
from rl_c4.training.settings import RunSettings
from rl_c4.training.storage import open_storage
from rl_c4.uris import inside, last_name

CLOSING_SECONDS = 6.0  # the last iteration, the checkpoint and Ray's shutdown
MAX_RESERVED_SHARE = 0.15


def run(
    source: str | None,
    out: str | None,
    assignments: tuple[str, ...],
    address: str | None,
    dry_run: bool,
    cluster: Path | None,
    wandb: bool,
    as_json: bool,
    **flags: float | None,
) -> None:
    changes = read_changes(assignments, flags)
    location, source = (
        out or default_out(source, changes),
        source if out else source or DEFAULT_PRESET,
    )
    if is_dry_run(dry_run, cluster, address):
        settings = resolve(source, changes, RunFolder(peek(location, cluster)))
        settings.load_rule()
        plan = plan_run(settings, find_cluster(cluster, address))
        show_plan(plan, f"Would train {settings.title()} in {location}.", {}, as_json)
        return
    with open_storage(location) as storage:
        folder = RunFolder(storage)
        settings = resolve(source, changes, folder)
        settings.load_rule()
        judge = judge_for(settings)
        if not cluster_address(address):
            pick_device(settings.device)
        budget = Budget(settings.minutes, settings.iterations)
        wanted = judge.seconds + CLOSING_SECONDS
        budget.reserved = min(wanted, MAX_RESERVED_SHARE * (budget.seconds or math.inf))
        with storage.claimed("run", ours=folder.stored_settings() is not None):
            _train(settings, budget, folder, address, wandb, as_json)
        verdict = judge.run(settings, folder, budget.reserved * judge.seconds / wanted)

    if as_json:
        click.echo(json.dumps({"model": inside(folder.name, MODEL_NAME), **verdict}))
    else:
        judge.tell(settings, folder, verdict)


def _announcement(
    settings: RunSettings, budget: Budget, folder: RunFolder, checkpoint: Checkpoint | None
) -> str:
    limits = [clock(budget.seconds)] if budget.seconds else []
    limits += [f"{budget.iterations} iterations"] if budget.iterations else []
    verb = f"Resuming after iteration {checkpoint.iteration}:" if checkpoint else "Training"
    return (
        f"{verb} {settings.title()} for {' or '.join(limits)} in {folder.name}. "
        "Ctrl-C saves and stops."
    )


def _train(
    settings: RunSettings,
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
    if remark := settings.make_game().remark:
        say(remark, as_json)
    name = last_name(folder.name)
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
                tell=screen.tell,
            )
        except TrainingError as error:
            kept = "; the last good checkpoint is kept" if folder.checkpoint.exists() else ""
            raise TrainingError(f"{error}{kept}") from None
        if wandb:
            wandb.add_model(name, folder.learned)
    if not finished:
        leave_unfinished(as_json)

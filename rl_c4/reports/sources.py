"""Reads the folders that a report is about."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from rl_c4.errors import InputError
from rl_c4.files.text import check_format, read_table
from rl_c4.networks.formats.model_file import (
    MODEL_NAME,
    SELECTOR_NAME,
    earlier_models,
    has_kept_newest,
    load_model,
)
from rl_c4.networks.formats.selector_file import load_selector
from rl_c4.runs.folder import read_config
from rl_c4.tune import record

if TYPE_CHECKING:
    from rl_c4.networks.network import Network
    from rl_c4.networks.selector.network import Selector

# What a report needs of a folder that must be downloaded: all but the checkpoints.
READ = ("*.csv", "*.yaml", record.NAME, "*model*.safetensors", f"*{SELECTOR_NAME}")


class Stage(NamedTuple):
    """A model that a run has kept."""

    minutes: float
    network: "Network"


class RunHistory(NamedTuple):
    name: str
    progress: pd.DataFrame  # progress.csv, and `minutes`
    stages: list[Stage]  # oldest first; the last is the run's model
    selector: "Selector | None"

    @property
    def trains_network(self) -> bool:
        """False for a selector's run, which only holds a frozen copy of its base."""
        return self.selector is None or "policy_loss" in self.progress


class Population(NamedTuple):
    name: str
    rounds: pd.DataFrame  # rounds.csv
    varied: list[str]


def check_folder(folder: Path) -> None:
    if not ((folder / record.NAME).is_file() or (folder / "progress.csv").is_file()):
        raise InputError(f"{folder} is not the folder of a run or an experiment")


def read_folders(folders: Sequence[Path]) -> tuple[list[RunHistory], list[Population]]:
    """Reads the runs and experiments in `folders`. An experiment's winner counts as a run."""
    runs, populations = [], []
    for folder, name in _named(folders).items():
        if (folder / record.NAME).is_file():
            populations.append(_read_population(folder, name))
            if (folder / "best").is_dir():
                runs.append(_read_run(folder / "best", f"{name}/best"))
        else:
            runs.append(_read_run(folder, name))
    games = [run.stages[-1].network.game for run in runs]
    for run, game in zip(runs, games, strict=True):
        if not game.is_same_game(games[0]):
            raise InputError(f"{run.name} plays {game} and {runs[0].name} {games[0]}: report apart")
    return runs, populations


def _named(folders: Sequence[Path]) -> dict[Path, str]:
    """Names each distinct folder by its last part, or by its path if two share that part."""
    distinct = list({folder.resolve(): folder for folder in folders}.items())
    names = [full.name for full, _ in distinct]
    return {f: full.name if names.count(full.name) == 1 else str(f) for full, f in distinct}


def _read_frame(path: Path, numbers: list[str], texts: Sequence[str] = ()) -> pd.DataFrame:
    """The rows that have all of `numbers`. A column that is not all numbers stays text."""
    header, rows = read_table(path)
    for name in [*numbers, *texts]:
        if header.count(name) != 1:
            raise InputError(f"{path} must have one column named {name}")
    frame = pd.DataFrame([row for row in rows if len(row) == len(header)], columns=header)
    frame = frame.loc[:, ~frame.columns.duplicated()]
    for name in frame.columns.difference(texts):
        values = pd.to_numeric(frame[name], errors="coerce")
        if name in numbers or values.notna().any() or not frame[name].any():
            frame[name] = values.replace([np.inf, -np.inf], np.nan)
    if (frame := frame.dropna(subset=numbers)).empty:
        raise InputError(f"{path} has no rows yet")
    return frame


def _read_run(folder: Path, name: str) -> RunHistory:
    if (folder / "config.yaml").exists():
        read_config(folder / "config.yaml")  # refuses a newer format
    progress = _read_frame(folder / "progress.csv", ["training_iteration", "elapsed_seconds"])
    progress = progress.sort_values("training_iteration")
    progress["minutes"] = progress["elapsed_seconds"] / 60
    paths, model = earlier_models(folder), folder / MODEL_NAME
    if not has_kept_newest(folder):
        paths[int(progress["training_iteration"].max())] = model
    minutes = np.interp(list(paths), progress["training_iteration"], progress["minutes"])
    stages = [Stage(float(m), load_model(p)) for m, p in zip(minutes, paths.values(), strict=True)]
    selector = load_selector(folder) if (folder / SELECTOR_NAME).exists() else None
    return RunHistory(name, progress, stages, selector)


def _read_population(folder: Path, name: str) -> Population:
    try:
        stored = json.loads((folder / record.NAME).read_bytes())
        check_format(folder / record.NAME, stored["format_version"], record.FORMAT_VERSION)
        varied = list(next(iter(stored["trials"].values()))["values"])
    except (json.JSONDecodeError, UnicodeError, KeyError, TypeError, StopIteration, AttributeError):
        raise InputError(f"{folder / record.NAME} is damaged") from None
    rounds = _read_frame(folder / "rounds.csv", ["round", "strength"], ["trial", "parent"])
    return Population(name, rounds, [key for key in varied if key in rounds])

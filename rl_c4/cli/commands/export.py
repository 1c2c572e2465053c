"""`rl-c4 export`"""

import json
from pathlib import Path

import click
import numpy as np

from rl_c4.cli.terminal import say
from rl_c4.errors import InputError, quote
from rl_c4.evaluation.openings import random_opening
from rl_c4.files.uris import is_uri
from rl_c4.networks.formats.model_file import SHIPPED, load_model, model_path, read_description

POSITIONS = 256


def run(model: str, out: Path | None, as_json: bool) -> None:
    source = model_path(model)
    if not model or not source.exists():
        raise InputError(f"there is no model {quote(model)}: give a run, a model file or {SHIPPED}")
    read_description(source)
    if out is None:
        beside = source / "model.onnx" if source.is_dir() else source.with_suffix(".onnx")
        out = Path(f"{source.stem}.onnx") if model == SHIPPED or is_uri(model) else beside
    out = out / "model.onnx" if out.is_dir() else out
    if out.exists() and out.suffix.lower() != ".onnx":
        raise InputError(f"{out} exists, and only an .onnx file is replaced: choose another --out")
    out.parent.mkdir(parents=True, exist_ok=True)

    from rl_c4.networks.formats.onnx_file import export_onnx  # torch

    network = load_model(source)
    game, rng = network.game, np.random.default_rng(0)
    states = np.array([random_opening(game, game.max_plies, rng).state for _ in range(POSITIONS)])
    difference = export_onnx(network, out, game.features(states).astype(np.float32))
    if as_json:
        click.echo(json.dumps({"file": str(out), "positions": POSITIONS, "difference": difference}))
    else:
        say(f"Wrote {out}, with {game.observation_size} features in for {game}")
        say(f"On {POSITIONS} positions, ONNX Runtime is within {difference:.1g} of torch")

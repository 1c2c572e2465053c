"""`rl-c4 settings`"""

import json
import textwrap

import click

from rl_c4.players.perfect import PerfectSettings
from rl_c4.players.player import PlayerSettings
from rl_c4.settings import Settings, flatten
from rl_c4.training.alphazero.settings import AlphaZeroSettings
from rl_c4.training.request import PRESETS
from rl_c4.training.tune.experiment import Experiment


def run() -> None:
    click.echo("Presets: rl-c4 train PRESET\n")
    for name, path in PRESETS.items():
        _entry(name, path.read_text(encoding="utf-8").splitlines()[0].removeprefix("# "))
    _section("Training: rl-c4 train --set KEY=VALUE, or in a YAML file", AlphaZeroSettings())
    _section("Experiments: rl-c4 tune FILE", Experiment())
    _section("Players: runs/a,KEY=VALUE", PlayerSettings())
    _entry("slack=0", dict(PerfectSettings.describe())["slack"])


def _section(title: str, defaults: Settings) -> None:
    click.echo(f"\n{title}\n")
    values = flatten(defaults.model_dump())
    for key, text in defaults.describe():
        _entry(f"{key}={json.dumps(values.get(key, {})).replace(chr(34), '')}", text)


def _entry(heading: str, text: str) -> None:
    click.echo(f"  {heading}\n" + textwrap.indent(textwrap.fill(text, 90), " " * 6))

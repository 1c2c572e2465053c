import json
import shutil
from pathlib import Path

import pytest

from tests.support.page import serving

V1 = Path(__file__).parents[1] / "fixtures" / "v1"


@pytest.fixture(scope="session")
def markup():
    """A player's name that would be an image, if it were taken for HTML."""
    return "<img src=x onerror=alert(1)>"


@pytest.fixture(scope="session")
def url(tmp_path_factory, markup):
    folder = tmp_path_factory.mktemp("served")
    for name in (markup, "unlisted.safetensors"):
        shutil.copy(V1 / "connect4-mlp.safetensors", folder / name)
    header = {"format": "rl-c4 games", "format_version": 1, "game": "connect4", "game_options": {}}
    game = {"players": [markup, "b"], "position": "11", "opening": ["2"], "moves": list("2334")}
    game |= {"seed": 2**64 - 1, "values": [1, -1]}
    (folder / "games.jsonl").write_text(f"{json.dumps(header)}\n{json.dumps(game)}\n")
    players = ["default", markup, "default,sims=100000"]
    with serving(*players, "--replay=games.jsonl", "--allow-host=Desk.test", cwd=folder) as address:
        yield address

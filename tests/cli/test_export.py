import json
import os
import runpy
import shutil
from pathlib import Path

import numpy as np
import pytest

from rl_c4.evaluation.openings import random_opening
from rl_c4.games.registry import make_game
from rl_c4.networks.formats import onnx_file
from rl_c4.networks.formats.model_file import load_model, save_model
from rl_c4.players.names import load_player

ROOT = Path(__file__).parents[2]
V1 = ROOT / "tests" / "fixtures" / "v1"
OUTPUTS = json.loads((V1 / "outputs.json").read_text())
EXAMPLE = runpy.run_path(ROOT / "examples" / "connect4_onnx.py")


def run_onnx(path, game, position):
    os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")
    import onnxruntime

    session = onnxruntime.InferenceSession(path)
    features = game.features(game.parse(position)[None]).astype(np.float32)
    return np.hstack(session.run(None, {"features": features}))[0], session.get_modelmeta()


@pytest.mark.parametrize("name", ["connect4-resnet", "tictactoe-twin", "supertictactoe-mlp"])
def test_an_export_gives_the_outputs_that_its_model_gave(rl_c4, name):
    model = Path(shutil.copy(V1 / f"{name}.safetensors", "."))
    status, out, err = rl_c4("export", model, "--json")
    assert (status, json.loads(out)["file"], err) == (0, f"{name}.onnx", "")
    stored = OUTPUTS[model.name]
    outputs, about = run_onnx(f"{name}.onnx", load_model(model).game, stored["position"])
    assert outputs == pytest.approx(stored["outputs"], abs=1e-4)
    assert about.custom_metadata_map["format_version"] == "1"
    assert b"site-packages" not in Path(f"{name}.onnx").read_bytes()


def test_a_stored_export_still_fits_the_encoding(connect4):
    stored = OUTPUTS["connect4-mlp.safetensors"]
    outputs, _ = run_onnx(V1 / "connect4-mlp.onnx", connect4, stored["position"])
    assert outputs == pytest.approx(stored["outputs"], abs=1e-4)


def test_the_example_plays_an_export(rl_c4, capsys):
    assert rl_c4("export", "default")[0] == 0
    EXAMPLE["main"]("default.onnx")
    assert capsys.readouterr().out.split()[0] == "4"


@pytest.mark.parametrize("inputs", ["lines", "threats"])
def test_the_example_s_encoders_are_the_game_s(inputs):
    game, rng, seen = make_game("connect4", {"inputs": inputs}), np.random.default_rng(0), []
    for opening in (random_opening(game, 42, rng) for _ in range(400)):
        seen.append(game.features(opening.state[None])[0])
        columns = "".join(map(game.move_name, opening.moves))
        assert EXAMPLE["ENCODERS"][inputs](columns) == seen[-1].tolist(), columns
    assert np.any(seen, axis=0).mean() > 0.8


def test_an_export_that_disagrees_with_torch_is_not_written(rl_c4, monkeypatch):
    wrong = (V1 / "connect4-mlp.onnx").read_bytes()
    monkeypatch.setattr(onnx_file, "_serialise", lambda *arguments: wrong)
    save_model(load_player("untrained").network, Path("other.safetensors"))
    assert "differs from torch" in rl_c4("export", "other.safetensors")[2]
    assert not list(Path().glob("*onnx*"))


def test_no_other_file_is_replaced(rl_c4):
    model = Path(shutil.copy(V1 / "connect4-mlp.safetensors", "."))
    assert "only an .onnx file is replaced" in rl_c4("export", model, "--out", model)[2]
    assert "there is no model 'nothing'" in rl_c4("export", "nothing")[2]

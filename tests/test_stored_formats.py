"""What a release stored must open in every later one. Add fixtures here; never remake them."""

import json
import shutil
from pathlib import Path

import pytest

from rl_c4.evaluation.positions import read_solved
from rl_c4.networks.inference import Inference
from rl_c4.networks.model_file import load_model
from rl_c4.training.checkpoint import Checkpoint
from tests.support.command import run, table

V1 = Path(__file__).parent / "fixtures" / "v1"
OUTPUTS = json.loads((V1 / "outputs.json").read_text())


@pytest.mark.parametrize("name", OUTPUTS)
def test_a_model_gives_the_outputs_that_it_gave(name):
    network, stored = load_model(V1 / name), OUTPUTS[name]
    outputs = Inference(network, "cpu", "float32")(network.game.parse(stored["position"])[None])
    assert outputs[0] == pytest.approx(stored["outputs"], abs=1e-5)


def test_solved_positions_read_as_they_did():
    assert read_solved(V1 / "positions.tsv").wrong[0].tolist() == [1, 0, 1, 0, 0, 0, 1]


def test_a_run_resumes(tmp_path):
    out = shutil.copytree(V1 / "run", tmp_path / "run")
    assert run("train", "--out", out, "--set", "iterations=4").returncode == 0
    *old, new = table(out / "progress.csv")
    assert old == table(V1 / "run/progress.csv")
    assert int(new["games"]) > int(old[-1]["games"])
    optimizer = Checkpoint.read(out / "checkpoints/latest.safetensors").optimizer
    assert optimizer["body.stem.weight/step"] == int(new["gradient_steps"])


def test_an_experiment_opens_and_gives_its_winner(tmp_path):
    out = shutil.copytree(V1 / "experiment", tmp_path / "experiment")
    finished = run("tune", V1 / "experiment.yaml", "--out", out, "--json")
    assert json.loads(finished.stdout)["winner"] == table(V1 / "experiment/trials.csv")[0]["trial"]
    assert table(out / "rounds.csv") == table(V1 / "experiment/rounds.csv")
    assert [row["round"] for row in table(out / "best/schedule.csv")] == ["1", "2"]
    assert load_model(out / "best").game.name == "tictactoe"

"""The commands on stand-in GPUs, and on a GPU that only Ray believes in."""

import json
from pathlib import Path

import pytest

from rl_c4.settings import flatten
from tests.support.command import environment, run, table
from tests.support.gpu import gpu_variables
from tests.support.tiny import TINY, TINY_MODEL_FREE, TINY_SELECTOR

BASE = Path(__file__).parents[1] / "fixtures/v1/connect4-mlp.safetensors"
SELECTOR = TINY_SELECTOR | {"base": BASE, "selector": {"kind": "attention"}}
JOINT = {"selector_training": {"teacher": {"sims": 8, "new_roots": 8, "roots": 16}}}


def flags(settings):
    return [f"--set={key}={value}" for key, value in flatten(settings).items()]


@pytest.mark.parametrize(
    ("preset", "settings", "gpus"),
    [
        ("connect4-alphazero", TINY, 1),
        ("connect4-joint", TINY | JOINT, 1),
        ("connect4-ppo", TINY_MODEL_FREE, 1),
        ("connect4-reinforce", TINY_MODEL_FREE, 1),
        ("connect4-dqn", TINY_MODEL_FREE, 1),
        ("selector", SELECTOR, 1),
        ("connect4-alphazero", TINY | {"num_learners": 2}, 2),
        ("connect4-dqn", TINY_MODEL_FREE | {"num_learners": 2}, 2),
    ],
)
def test_it_trains_through_remote_inference_and_resumes(tmp_path, preset, settings, gpus):
    users, out = tmp_path / "users", tmp_path / "run"
    env = environment(RAY_OVERRIDE_RESOURCES='{"CPU": 4}', **gpu_variables(users, gpus))
    command = ["train", preset, "--out", out, *flags(settings | {"num_env_runners": 1})]
    command.append("--set=inference=remote")
    budgets = (2, 3) if "alphazero" in preset else (3,)  # tests/training resumes the others
    for iterations in budgets:
        finished = run(*command, f"--set=iterations={iterations}", env=env)
        assert finished.returncode == 0, finished.stderr[-3000:]
    assert ("Resuming after iteration 2" in finished.stdout) == (len(budgets) == 2)
    steps = [int(row["gradient_steps"]) for row in table(out / "progress.csv")]
    assert 0 < steps[0] < steps[1] < steps[2]
    titles = [path.read_text() for path in users.iterdir()]
    assert sum("InferenceServer" in title for title in titles) == len(budgets)
    learner = "ray::_WrappedExecutable" if gpus > 1 else "rl_c4 train"
    assert sum(learner in title for title in titles) == len(budgets) * gpus, titles


def test_inference_stays_local_where_the_gpu_is_measured_to_be_slower(tmp_path):
    """The stand-in computes on the CPU, so with Ray's calls it cannot win."""
    env = environment(RL_C4_CORES="8", **gpu_variables(tmp_path / "users"))
    own = ["--set=network.temperature=0.123"]  # so that no real run finds these costs in the cache
    finished = run("train", "--dry-run", "--json", *own, "--out", tmp_path / "run", env=env)
    assert finished.returncode == 0, finished.stderr
    plan = json.loads(finished.stdout)
    assert (plan["nodes"][0]["gpus"], plan["inference"]) == (1, "local")
    assert plan["positions_per_second"]["learning"] > 0


def test_a_gpu_that_torch_cannot_use_is_left_out_or_refused(tmp_path):
    env = environment(RAY_OVERRIDE_RESOURCES='{"GPU": 1}')
    experiment = {"settings": TINY, "scheduler": "none", "rounds": 1, "minutes": 0.05}
    (tmp_path / "e.yaml").write_text(json.dumps(experiment | {"strength_sims": 0}))
    train = ["train", *flags(TINY | {"num_env_runners": 1, "iterations": 2})]
    for number, command in enumerate([train, ["tune", tmp_path / "e.yaml"]]):
        finished = run(*command, "--out", tmp_path / str(number), env=env)
        assert finished.returncode == 0, finished.stderr
        assert "cannot use through CUDA, so it is left out" in finished.stdout
    refused = run(*train, "--set=num_gpus_per_learner=1", "--out", tmp_path / "no", env=env)
    assert refused.stderr.startswith("rl-c4: num_gpus_per_learner=1.0, but Ray counts a GPU that")

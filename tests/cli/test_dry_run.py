import json
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
ON_AWS = ["--dry-run", "--cluster", ROOT / "cluster.yaml"]


def test_the_cluster_experiment_is_planned_from_a_laptop(rl_c4, tmp_path):
    command = ["tune", ROOT / "tune_configs/cluster.yaml", "--out", "s3://bucket/pbt", *ON_AWS]
    plan = json.loads(rl_c4(*command, "--json")[1])
    assert (plan["at_once"], plan["trials"], plan["cpus_used"]) == (8, 8, 8 * 31)
    assert [(actor["count"], actor["on"]) for actor in plan["actors"]] == [
        (1, ["gpu_head"]),
        (30, ["spot_worker"]),
    ]
    status, out, _ = rl_c4(*command)
    assert status == 0
    assert "8 at once: 20 rounds of 356 s each" in out
    assert "8 × spot_worker (32 CPU)" in out
    assert not list(tmp_path.iterdir())


def test_a_blocked_plan_names_the_cause_and_fails(rl_c4, tmp_path):
    status, out, err = rl_c4("train", "--set", "num_env_runners=300", "--json", *ON_AWS)
    assert status == 1
    assert err == f"rl-c4: {json.loads(out)['blocked']}\n"
    assert "needs 300 CPU (300 for self-play), but Ray has 272" in err
    status, out, _ = rl_c4("train", "--dry-run", "--set", "num_env_runners=0")
    assert status == 0
    assert "1 × this machine" in out
    assert "the main process, which plays and learns" in out
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--cluster", ROOT / "cluster.yaml"], "give it with --dry-run"),
        (["--dry-run", "--cluster", ROOT / "tune_configs/cluster.yaml"], "not a Ray cluster file"),
        (["--dry-run", "--cluster", "none.yaml"], "cannot read none.yaml"),
    ],
)
def test_a_bad_cluster_flag_is_refused(rl_c4, flags, cause):
    status, _, err = rl_c4("train", *flags)
    assert status == 1
    assert cause in err


def test_an_unsupported_platform_gets_one_line(rl_c4, monkeypatch):
    with monkeypatch.context() as windows:
        windows.setattr(sys, "platform", "win32")
        result = rl_c4("train")
    assert result == (1, "", "rl-c4: win32 is not supported: use Linux, WSL 2 or macOS\n")

import json
import shutil
import subprocess
import sys

import pytest

from tests.support import isolated_host
from tests.support.command import COMMAND, environment
from tests.support.tiny import tiny_flags


def on_own_host(tmp_path, command, kill_once_exists=""):
    """With an empty home, so no file of Ray's or W&B's can switch a probe off."""
    cache = {"RL_C4_CACHE": str(compiled_root())}
    # Without -P, the script's neighbour selectors.py would hide the standard library's.
    script = [sys.executable, "-P", isolated_host.__file__]
    host = [*isolated_host.UNSHARE, *script, str(kill_once_exists)]
    env = environment(HOME=str(tmp_path), **cache)
    return subprocess.run([*host, *command], env=env, capture_output=True, text=True, timeout=400)


def compiled_root():
    from rl_c4.kernels.cache import CACHE_FOLDER

    return CACHE_FOLDER.parent


@pytest.fixture(autouse=True)
def namespaces(tmp_path):
    if not shutil.which("unshare") or on_own_host(tmp_path, ["true"]).returncode:
        pytest.skip("needs Linux namespaces, iproute2 and a tunnel device")


def assert_private(finished, status):
    report = json.loads(finished.stdout)
    assert report["status"] == status, finished.stderr
    assert report["control"] == [isolated_host.OTHER_HOST]  # the watch works
    assert report["contacted"] == []
    assert report["listening"]
    assert set(report["listening"]) <= {"127.0.0.1", "::1", "::ffff:127.0.0.1"}
    assert report["left"] == []


def test_a_run_stays_on_loopback_and_leaves_nothing_behind(tmp_path):
    flags = tiny_flags(num_env_runners=1, iterations=5, inference="remote")
    flags += ["--set=remote_inference.cpus=0", "--wandb", f"--out={tmp_path}/run"]
    finished = on_own_host(tmp_path, [*COMMAND, "train", *flags])
    assert_private(finished, status=0)
    assert finished.stderr.index("logging to disk, since there") < finished.stderr.index("games")
    assert "since there is no API key. To upload: wandb login; wandb sync" in finished.stderr


@pytest.mark.slow
def test_learner_actors_are_as_private(tmp_path):
    flags = [*tiny_flags(num_learners=2, iterations=9), f"--out={tmp_path}/run"]
    assert_private(
        on_own_host(tmp_path, ["env", "RL_C4_CORES=2", *COMMAND, "train", *flags]), status=0
    )


@pytest.mark.slow
def test_nothing_outlives_a_killed_run(tmp_path):
    command = [*COMMAND, "train", *tiny_flags(num_env_runners=1), f"--out={tmp_path}/run"]
    assert_private(on_own_host(tmp_path, command, tmp_path / "run/model.safetensors"), status=-9)


@pytest.mark.slow
def test_an_experiment_is_as_private(tmp_path):
    (tmp_path / "e.yaml").write_text(
        "{scheduler: none, rounds: 1, minutes: 0.05, strength_sims: 0}"
    )
    flags = [flag.replace("=", "=settings.", 1) for flag in tiny_flags()]
    command = [*COMMAND, "tune", f"{tmp_path}/e.yaml", *flags, f"--out={tmp_path}/out"]
    assert_private(on_own_host(tmp_path, command), status=0)

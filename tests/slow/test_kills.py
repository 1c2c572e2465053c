"""Fifteen kills at random moments under each command: of runners, inference actors and drivers."""

import contextlib
import json
import random
import time

import psutil

from rl_c4.algorithms.registry import read_checkpoint
from tests.support.command import environment, finish, start, table, wait_until
from tests.support.tiny import TINY, tiny_flags

VICTIMS = ["ray::SelfPlayRunner", "ray::InferenceServer", "driver"] * 5
ENV = {
    "RAY_OVERRIDE_RESOURCES": '{"CPU": 3}'
}  # for a main process, a runner and an inference actor
ACTORS = {"num_env_runners": 1, "inference": "remote"}


def named(process, title):
    for child in psutil.Process(process.pid).children(recursive=True):
        with contextlib.suppress(psutil.Error):
            if "".join(child.cmdline()).startswith(title):
                return child
    return None


def kill_at_random(command, progress, seed, check):
    """`progress` grows while the command works. `check` runs after each death of the driver."""
    rng, env = random.Random(seed), environment(**ENV)
    process = start(*command, env=env)
    for victim in rng.sample(VICTIMS, len(VICTIMS)):
        # Some drivers die as they start. An actor's death must be survived before the next.
        if victim != "driver" or rng.random() < 0.7:
            before = progress()
            wait_until(lambda before=before: progress() > before, process)
        time.sleep(rng.uniform(0, 12 if victim == "driver" else 2))
        if victim == "driver":
            assert process.poll() is None, process.communicate()
            process.kill()
            finish(process)
            check()
            process = start(*command, env=env)
        else:
            wait_until(lambda p=process, victim=victim: named(p, victim), process)
            named(process, victim).kill()
    before = progress()
    wait_until(lambda: progress() > before, process)
    return process


def test_train_loses_nothing_before_its_last_checkpoint(tmp_path):
    out, kept = tmp_path / "run", []
    latest = out / "checkpoints/latest.safetensors"

    def saved_iteration():
        return read_checkpoint(latest).iteration if latest.exists() else 0

    def check():
        rows = table(out / "progress.csv")[: saved_iteration()]
        assert rows[: len(kept)] == kept
        assert [int(row["training_iteration"]) for row in rows] == list(
            range(1, saved_iteration() + 1)
        )
        kept[:] = rows

    flags = tiny_flags(checkpoint_seconds=1, replay_capacity=20_000, **ACTORS)
    command = ["train", "--out", out, "--minutes", 600, *flags]
    process = kill_at_random(command, saved_iteration, 0, check)
    process.terminate()
    assert finish(process).returncode == 130
    check()
    saved = read_checkpoint(latest)
    assert saved.optimizer["body.stem.weight/step"] == saved.counters["gradient_steps"]
    assert saved.counters["games"] == int(kept[-1]["games"])


def test_tune_loses_no_round_that_was_saved(tmp_path):
    out, kept = tmp_path / "out", {}
    experiment = {"settings": TINY | ACTORS, "space": {"lr": {"low": 1e-3, "high": 2e-3}}}
    experiment |= {"samples": 2, "rounds": 1000, "minutes": 135, "strength_sims": 0}
    (tmp_path / "e.yaml").write_text(json.dumps(experiment))

    def trials():
        file = out / "experiment.json"
        return json.loads(file.read_text())["trials"] if file.exists() else {}

    def check():
        for name, trial in trials().items():
            rows = trial["rows"][: trial["rounds_saved"]]
            assert rows[: len(kept.get(name, []))] == kept.get(name, [])
            assert [row["round"] for row in rows] == list(range(1, trial["rounds_saved"] + 1))
            assert trial["status"] == "unfinished"
            if rows:
                assert read_checkpoint(out / trial["checkpoint"] / "checkpoint.safetensors").weights
            kept[name] = rows

    def rounds_saved():
        return sum(trial["rounds_saved"] for trial in trials().values())

    process = kill_at_random(["tune", tmp_path / "e.yaml", "--out", out], rounds_saved, 1, check)
    process.terminate()
    assert finish(process).returncode == 130
    check()
    assert min(map(len, kept.values())) > 5

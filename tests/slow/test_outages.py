"""S3 is cut off in mid-run, for a minute or for good."""

import csv
import json
import time
from pathlib import Path

import numpy as np

from rl_c4.algorithms.registry import read_checkpoint
from tests.support.command import finish, run, start, table, wait_until
from tests.support.tiny import TINY, tiny_flags

OUTAGE_SECONDS = 60


def stored_table(aws, bucket, key):
    return list(csv.DictReader(aws.files(bucket).get(key, b"").decode().splitlines()))


def cut_off_for_a_minute(aws):
    aws.cut_off()
    time.sleep(OUTAGE_SECONDS)
    aws.connect()


def test_train_keeps_its_speed_through_an_outage_and_loses_nothing(aws, bucket, tmp_path):
    flags = tiny_flags(checkpoint_seconds=5, positions_per_iteration=3000, replay_capacity=20_000)
    process = start("train", "--out", f"s3://{bucket}/run", "--minutes", 2.3, *flags)

    def rows():
        return stored_table(aws, bucket, "run/progress.csv")

    wait_until(lambda: time.sleep(2) or len(rows()) > 5, process)
    time.sleep(20)
    cut_at = float(rows()[-1]["elapsed_seconds"]) + 3  # the last upload is up to 5 s old
    cut_off_for_a_minute(aws)
    finished = finish(process)
    assert finished.returncode == 0, finished.stderr
    assert finished.stdout.count("Warning: cannot write") == 1
    assert "can be written again" in finished.stdout

    ends = np.array([float(row["elapsed_seconds"]) for row in rows()])
    is_cut_off = ((ends > cut_at) & (ends < cut_at + OUTAGE_SECONDS))[1:]
    during, otherwise = np.diff(ends)[is_cut_off], np.diff(ends)[~is_cut_off]
    print(f"iterations a second in the outage: {otherwise.mean() / during.mean():.2f} of the usual")
    assert during.max() < 5  # one failed write in the training thread would take twice as long
    assert [int(row["training_iteration"]) for row in rows()] == list(range(1, len(ends) + 1))
    (tmp_path / "saved").write_bytes(aws.files(bucket)["run/checkpoints/latest.safetensors"])
    assert read_checkpoint(tmp_path / "saved").iteration == len(ends)


def test_tune_goes_on_through_an_outage_and_loses_nothing(aws, bucket, tmp_path):
    experiment = {"settings": TINY, "space": {"lr": {"low": 1e-3, "high": 2e-3}}, "samples": 2}
    experiment |= {"rounds": 8, "minutes": 1.5, "strength_sims": 0}
    (tmp_path / "e.yaml").write_text(json.dumps(experiment))
    process = start("tune", tmp_path / "e.yaml", "--out", f"s3://{bucket}/pbt")
    wait_until(lambda: time.sleep(1) or stored_table(aws, bucket, "pbt/rounds.csv"), process)
    cut_off_for_a_minute(aws)
    finished = finish(process)
    assert finished.returncode == 0, finished.stderr
    assert "failed" not in finished.stdout
    meanwhile = finished.stdout.partition("Warning: cannot write")[2].partition("written again")[0]
    assert meanwhile.count("strength") >= 4
    assert len(stored_table(aws, bucket, "pbt/rounds.csv")) == 16
    files = aws.files(bucket)
    for trial in json.loads(files["pbt/experiment.json"])["trials"].values():
        assert f"pbt/{trial['checkpoint']}/checkpoint.safetensors" in files
    assert run("evaluate", f"s3://{bucket}/pbt/best,sims=0").returncode == 0


def test_with_s3_gone_for_good_the_user_is_told_and_keeps_the_run(aws, bucket):
    flags = tiny_flags(checkpoint_seconds=1)
    process = start("train", "--out", f"s3://{bucket}/run", "--minutes", 1, *flags)
    wait_until(lambda: time.sleep(1) or "run/model.safetensors" in aws.files(bucket), process)
    aws.cut_off()
    finished = finish(process)
    assert finished.returncode == 1
    assert "| games" in finished.stdout.partition("Warning: cannot write")[2]  # told in mid-run
    [line] = finished.stderr.splitlines()
    assert line.startswith(f"rl-c4: s3://{bucket}/run is not up to date")
    kept = Path(line.split("kept in ")[1].split(",")[0])
    assert float(table(kept / "progress.csv")[-1]["budget_used"]) == 1
    assert "is complete" in run("train", "--out", kept).stdout

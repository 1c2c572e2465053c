"""The commands of docs/cluster.md, with the real `ray up` and autoscaler on a pretend AWS."""

import os
import re
import subprocess
import sys
from collections import Counter
from pathlib import Path

from tests.slow import policy
from tests.support.command import environment, wait_until
from tests.support.gpu import gpu_variables

ROOT, BIN = Path(__file__).parents[2], Path(sys.executable).parent
# Answers Ray's questions, and waits where a user would watch the log.
AS_A_USER = """
set -e
ray() {
  case "$*" in
  *"wandb login"*) ;;
  *--follow*) command ray "$@" & until [ -e "$HOME/watched" ]; do sleep 1; done ;;
  up* | down*) command ray "$@" --yes ;;
  *) command ray "$@" ;;
  esac
}
"""


def guide():
    """The section's commands, less those that install."""
    page = (ROOT / "docs/cluster.md").read_text()
    section = page.split("## On AWS")[1].split("\n## ")[0]
    return "".join(re.findall(r"```sh\n(.*?)```", section, re.S))


def program(path, command):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f'#!/bin/sh\nexec {command} "$@"\n')
    path.chmod(0o755)


def prepare_head(home, tools):
    """It has no package index, so it counts as installed and borrows this environment."""
    venv = home / "rl-c4/.venv"
    for name in ("python", "ray", "rl-c4"):
        program(venv / "bin" / name, BIN / name)
    checksum = subprocess.check_output(
        "cat pyproject.toml *.lock | cksum", shell=True, cwd=ROOT, text=True
    )
    (venv / ".installed-aws").write_text(f"{venv.parent} {checksum}")
    (home / ".bashrc").write_text(f"export PATH={tools}:{venv}/bin:$PATH\n")
    program(tools / "ssh", f"{sys.executable} -I {Path(__file__).with_name('pretend_ssh.py')}")
    program(tools / "sudo", "true")


def running(aws):
    alive = [{"Name": "instance-state-name", "Values": ["pending", "running"]}]
    groups = aws.client("ec2").describe_instances(Filters=alive)["Reservations"]
    return Counter(one["InstanceType"] for group in groups for one in group["Instances"])


def test_the_guide_works_and_the_heads_role_covers_its_calls(aws, tmp_path):
    laptop, head, tools, log = (tmp_path / name for name in ("laptop", "head", "tools", "log"))
    laptop.mkdir()
    prepare_head(head, tools)
    env = environment(
        HOME=str(laptop),
        HEAD_HOME=str(head),
        PATH=f"{tools}:{BIN}:{os.environ['PATH']}",
        RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER="0",
        RAY_USAGE_STATS_ENABLED="0",
        RAY_enable_worker_prestart="0",
        RAY_prestart_worker_first_driver="0",
        **gpu_variables(tmp_path / "users"),
    )
    with log.open("w") as file:
        command = ["bash", "-c", AS_A_USER + guide()]
        user = subprocess.Popen(command, cwd=ROOT, env=env, stdout=file, stderr=file)
    try:
        wait_until(lambda: "Waiting for workers: 16 of 248 CPUs" in log.read_text(), user)
        wait_until(lambda: running(aws) == {"g6.4xlarge": 1, "c7a.8xlarge": 8}, user)
        [bucket] = [entry["Name"] for entry in aws.client("s3").list_buckets()["Buckets"]]
        assert "pbt/experiment.json" in aws.files(bucket)

        statements = policy.statements_of("rl-c4-head", aws)
        calls = [call for call in aws.calls if call.key == "head"]
        needed = [need for call in calls for need in policy.permissions_for(call, aws)]
        assert {"ec2:RunInstances", "ec2:CreateTags", "s3:PutObject"} <= {n[0] for n in needed}
        assert [need for need in needed if not policy.allows(statements, *need)] == []
        ours = {"aws:ResourceTag/ray-cluster-name": "rl-c4"}
        instance, stored = f"{policy.EC2}:instance/i-1", f"arn:aws:s3:::{bucket}/pbt/a"
        assert policy.allows(statements, "ec2:TerminateInstances", instance, ours)
        assert not policy.allows(statements, "ec2:TerminateInstances", instance, {})
        assert not policy.allows(statements, "s3:GetObject", "arn:aws:s3:::other/a", {})
        workers = policy.statements_of("rl-c4-worker", aws)
        assert policy.allows(workers, "s3:GetObject", stored, {})
        assert not policy.allows(workers, "s3:PutObject", stored, {})

        early = [sys.executable, "scripts/cluster/aws.py", "remove"]
        refused = subprocess.run(early, cwd=ROOT, env=env, capture_output=True, text=True)
        assert refused.stderr == "aws.py: the cluster rl-c4 is still up: run ray down first\n"

        # The workers never join, so the winner that the guide goes on to use is put there for it.
        model = (ROOT / "tests/fixtures/v1/connect4-mlp.safetensors").read_bytes()
        aws.client("s3").put_object(Bucket=bucket, Key="pbt/best/model.safetensors", Body=model)
        (laptop / "watched").touch()
        assert user.wait(300) == 0
        assert "Moves that throw away a win or a draw" in log.read_text()
        assert not running(aws)
        assert not aws.client("s3").list_buckets()["Buckets"]
        assert not aws.client("iam").list_instance_profiles()["InstanceProfiles"]
    finally:
        print(log.read_text()[-20_000:])
        user.kill()
        subprocess.run([BIN / "ray", "stop", "--force"], capture_output=True)

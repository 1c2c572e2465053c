"""Placement on a Ray cluster of pretend nodes. Ray itself is asked what holds what."""

import contextlib
import json
import secrets
import signal
import subprocess
import sys
import time
from collections import Counter
from functools import partial
from pathlib import Path

from tests.support.command import environment, finish, start, table, wait_until
from tests.support.gpu import gpu_variables
from tests.support.tiny import TINY, tiny_flags

ROOT = Path(__file__).parents[2]

# Each node is a raylet. No actor starts for a pretend CPU until one is asked for.
NODES = """
import json, sys
from ray.cluster_utils import Cluster
cluster = Cluster()
for cpus, gpus in json.loads(sys.argv[1]):
    cluster.add_node(
        num_cpus=cpus, num_gpus=gpus, object_store_memory=10**8, include_dashboard=False
    )
print(cluster.address, flush=True)
added = []
for line in sys.stdin:  # a number of CPUs adds a node, and a blank line takes the last one away
    if line.strip():
        added.append(cluster.add_node(num_cpus=int(line), object_store_memory=10**8))
    else:
        cluster.remove_node(added.pop(), allow_graceful=False)
cluster.shutdown()
"""
# Asks for the trials' placement groups as Tune does, since their 240 runners would not fit here.
TRIALS = """
import json, sys, ray
from pathlib import Path
from rl_c4.algorithms.registry import resource_request
from rl_c4.cluster.connection import connected
from rl_c4.cluster.reservations import reserve_cpus_beside_gpus
from rl_c4.tune.experiment import read_experiment
experiment = read_experiment(Path("tune_configs/cluster.yaml"), {})
with connected(sys.argv[1]) as cluster:
    plan = experiment.plan(cluster).require()
    reserve_cpus_beside_gpus(plan)
    request = resource_request(plan.settings.model_dump())
    groups = [request.to_placement_group() for _ in experiment.population()]
    for group in groups:
        group.wait(10)
    [head] = [node["NodeID"] for node in ray.nodes() if node["Resources"].get("GPU")]
    tables = [ray.util.placement_group_table(group) for group in groups]
    on_head = sum(
        table["bundles"][index].get("CPU", 0)
        for table in tables for index, node in table["bundles_to_node_id"].items() if node == head
    )
    print(json.dumps([[table["state"] for table in tables], on_head]))
"""
# Prints, five times a second, the trials that hold their resources, idle times, and kept nodes.
WATCH = """
import json, sys, time, ray
from ray.autoscaler.v2.sdk import get_cluster_resource_state
ray.init(sys.argv[1], log_to_driver=False)
while True:
    groups = [g for g in ray.util.placement_group_table().values() if g["state"] == "CREATED"]
    nodes = get_cluster_resource_state(ray._raylet.GcsClient(sys.argv[1])).node_states
    idle = [node.idle_duration_ms for node in nodes]
    print(json.dumps([sum(len(g["bundles"]) > 1 for g in groups), idle]), flush=True)
    time.sleep(0.2)
"""


@contextlib.contextmanager
def changing_nodes(sizes, tmp_path):
    env = environment(
        RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER="0",
        RAY_USAGE_STATS_ENABLED="0",
        RAY_AUTH_MODE="token",
        RAY_AUTH_TOKEN=secrets.token_hex(32),
        RAY_enable_worker_prestart="0",
        RAY_prestart_worker_first_driver="0",
        **gpu_variables(tmp_path / "users"),
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", NODES, json.dumps(sizes)], env=env, **pipes) as up:
        yield up.stdout.readline().strip(), env, partial(print, file=up.stdin, flush=True)


@contextlib.contextmanager
def pretend_nodes(sizes, tmp_path):
    with changing_nodes(sizes, tmp_path) as (address, env, _):
        yield address, env


def test_all_trials_of_the_cluster_experiment_hold_their_resources_at_once(tmp_path):
    from rl_c4.cluster.nodes import read_cluster_file

    sizes = [(int(n.cpus), int(n.gpus)) for n in read_cluster_file(ROOT / "cluster.yaml").nodes]
    assert Counter(sizes) == {(16, 1): 1, (32, 0): 8}
    with pretend_nodes(sizes, tmp_path) as (address, env):
        out = subprocess.check_output([sys.executable, "-c", TRIALS, address], cwd=ROOT, env=env)
    states, runners_on_head = json.loads(out.splitlines()[-1])
    assert states == ["CREATED"] * 8
    assert runners_on_head <= 16 - 8  # each learner keeps a core


def test_pbt_runs_all_trials_at_once_on_one_gpu_and_keeps_its_workers_between_rounds(tmp_path):
    """The same shape, scaled down. The second trial's runners find the head's CPUs taken."""
    settings = TINY | {"num_env_runners": 2, "num_gpus_per_learner": 0.3, "inference": "local"}
    experiment = {"settings": settings, "space": {"lr": {"low": 1e-3, "high": 2e-3}}}
    experiment |= {"samples": 3, "rounds": 3, "minutes": 0.8, "strength_sims": 0}
    (tmp_path / "e.yaml").write_text(json.dumps(experiment))
    out, seen = tmp_path / "out", tmp_path / "seen"
    with pretend_nodes([(3, 1), (3, 0), (3, 0)], tmp_path) as (address, env), seen.open("w") as log:
        watch = subprocess.Popen([sys.executable, "-c", WATCH, address], env=env, stdout=log)
        process = start("tune", tmp_path / "e.yaml", "--out", out, "--address", address, env=env)
        wait_until(lambda: len(table(out / "rounds.csv")) >= 3, process)
        first = len(seen.read_text().splitlines())
        wait_until(lambda: len(table(out / "rounds.csv")) >= 7, process)
        during = [json.loads(line) for line in seen.read_text().splitlines()[first:-1]]
        finished = finish(process)
        time.sleep(3)
        watch.kill()
    assert finished.returncode == 0, finished.stderr
    assert "failed" not in finished.stdout
    assert during
    assert during == [[3, [0, 0, 0]]] * len(during)  # no node is ever idle
    assert sum(map(bool, json.loads(seen.read_text().splitlines()[-2])[1])) >= 2  # free at the end
    assert any(row["parent"] not in ("", row["trial"]) for row in table(out / "rounds.csv"))
    users = [path.read_text() for path in (tmp_path / "users").iterdir()]
    assert sum("Trial" in title for title in users) == 3  # none is started afresh


def test_a_run_takes_the_cores_of_workers_that_come_and_go(tmp_path):
    """The learners need the head's CPUs, however many runners ask for one."""
    ask = """
import json, sys, time, ray
ray.init(sys.argv[1], log_to_driver=False)
for _ in sys.stdin:
    head = next(n["NodeID"] for n in ray.nodes() if "node:__internal_head__" in n["Resources"])
    actors = [a for a in ray._private.state.actors().values() if a["State"] == "ALIVE"]
    found = [[a["ActorClassName"], a["Address"]["NodeID"] == head] for a in actors]
    print(json.dumps(found), flush=True)
"""
    flags = [
        flag for flag in tiny_flags(minutes=8, num_learners=2) if "num_env_runners" not in flag
    ]
    with changing_nodes([(3, 0), (1, 0)], tmp_path) as (address, env, change_nodes):
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1}
        watch = subprocess.Popen([sys.executable, "-c", ask, address], env=env, **pipes)
        process = start("train", *flags, "--out", tmp_path / "run", "--address", address, env=env)

        def actors():
            watch.stdin.write("\n")
            return json.loads(next(line for line in watch.stdout if line.startswith("[[")))

        def iterations():
            return len(table(tmp_path / "run/progress.csv"))

        wait_until(lambda: iterations() >= 1, process)
        for change, count in [(None, 4), (1, 5), ("", 4), (2, 6)]:
            if change is not None:
                change_nodes(change)
            wait_until(lambda count=count: len(actors()) == count, process)
            wanted = iterations() + 2
            wait_until(lambda wanted=wanted: iterations() >= wanted, process)
        learners = [on_head for kind, on_head in actors() if kind != "SelfPlayRunner"]
        process.send_signal(signal.SIGINT)
        finished = finish(process)
        watch.kill()
    assert learners == [True, True]
    assert finished.returncode == 130, finished.stderr

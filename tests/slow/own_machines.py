"""Follows docs/cluster.md on three simulated hosts, with the real `ray up`, and kills one host.

This script and each host get their own network, PID and mount namespaces, with no route to
anything else. The hosts share no disk. They have no package index, so they borrow this Python's
libraries.
"""

import csv
import json
import os
import subprocess
import sys
import sysconfig
import time
from collections.abc import Callable
from pathlib import Path

from ruamel.yaml import YAML

ROOT = Path(__file__).resolve().parents[2]
BIN = Path(sys.executable).parent
UNSHARE = ["unshare", "--net", "--pid", "--uts", "--fork", "--kill-child", "--mount-proc"]
HOME = Path("/srv")  # each host gets a fresh file system mounted over it
GATEWAY, HEAD, WORKERS = "192.0.2.1", "192.0.2.10", ["192.0.2.11", "192.0.2.12"]
CLUSTER = "scripts/cluster/own-machines.yaml"
DASHBOARD = "http://127.0.0.1:8265"
EXPERIMENT = (  # a trial takes three CPUs and a host has two, so every trial spans hosts
    "rl-c4 tune quick.yaml --out /srv/pbt --minutes 2 --set samples=3 --set rounds=3 "
    "--set settings.num_env_runners=1 --set settings.inference=remote"
)


def sh(script: str) -> str:
    done = subprocess.run(["bash", "-ec", script], cwd=ROOT, capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"failed: {script}\n{done.stdout[-3000:]}{done.stderr[-3000:]}")
    return done.stdout


def wait_for(what: str, condition: Callable[[], object], seconds: float = 240) -> None:
    start = time.monotonic()
    while not condition():
        if time.monotonic() - start > seconds:
            sys.exit(f"timed out: {what}")
        time.sleep(3)
    print(f"ok after {time.monotonic() - start:.0f} s: {what}", flush=True)


def private_disks() -> None:
    sh(f"for place in {HOME} /tmp /dev/shm /run; do mount -t tmpfs none $place; done")
    sh(f"sed 's|^root:.*|root:x:0:0::{HOME}:/bin/bash|' /etc/passwd >/run/passwd")
    sh(f"mount --bind /run/passwd /etc/passwd; ip link set lo up; mkdir -m 700 {HOME}/.ssh")


def be_host(address: str, public_key: str) -> None:
    """The first process of a host: gives it a disk, an address and sshd."""
    private_disks()
    venv = HOME / "rl-c4" / ".venv"
    sh(f"{sys.executable} -m venv --without-pip {venv}; echo {venv.parent} >{venv}/.made-for")
    next(venv.glob("lib/*/site-packages")).joinpath("borrowed.pth").write_text(
        sysconfig.get_path("purelib")
    )
    sh(f"sed '1s|.*|#!{venv}/bin/python|' {BIN}/ray >{venv}/bin/ray; chmod +x {venv}/bin/ray")
    (venv / "pip.conf").write_text("[install]\nno-index = true\nno-build-isolation = false\n")
    (HOME / ".ssh/authorized_keys").write_text(public_key)
    sh(f"""
        until ip link show wire; do sleep 0.1; done
        ip addr add {address}/24 dev wire; ip link set wire up; ip route add default via {GATEWAY}
        hostname host{address[-2:]}
        printf '127.0.0.1 localhost\\n{address} %s\\n' $(hostname) >/run/hosts
        mount --bind /run/hosts /etc/hosts
        mkdir /run/sshd; ssh-keygen -q -t ed25519 -N '' -f /run/key
        /usr/sbin/sshd -f /dev/null -h /run/key -o StrictModes=no -o PasswordAuthentication=no
    """)
    os.execvp("bash", ["bash", "-c", "sleep infinity & wait"])  # a shell collects orphans


def boot(address: str) -> subprocess.Popen[bytes]:
    key = (HOME / ".ssh/rl-c4.pub").read_text()
    host = subprocess.Popen([*UNSHARE, sys.executable, __file__, "host", address, key])
    time.sleep(0.5)
    sh(f"""
        ip link add port{host.pid} type veth peer name wire netns {host.pid}
        ip link set port{host.pid} master lan up
    """)
    return host


def on(address: str, command: str) -> str:
    options = "-o StrictHostKeyChecking=no -o UserKnownHostsFile=/dev/null"
    return sh(f"ssh {options} -i {HOME}/.ssh/rl-c4 root@{address} '{command}' || true")


def actors_by_host() -> dict[str, list[str]]:
    titles = {host: on(host, "ps -eo args").split() for host in [HEAD, *WORKERS]}
    kinds = ("ray::Trial", "ray::SelfPlayRunner", "ray::InferenceServer")
    return {h: [k for t in words for k in kinds if t.startswith(k)] for h, words in titles.items()}


def rounds() -> list[dict[str, str]]:
    return list(csv.DictReader(on(HEAD, "cat /srv/pbt/rounds.csv").splitlines()))


def http_status(url: str) -> str:
    return sh(f"curl --noproxy '*' -s -m 5 -o /dev/null -w '%{{http_code}}' {url} || true")


def be_laptop() -> None:
    private_disks()
    os.environ.clear()
    os.environ.update(HOME=str(HOME), PATH=f"{BIN}:/usr/sbin:/usr/bin:/sbin:/bin")
    os.environ.update(RAY_AUTH_MODE="token", RAY_USAGE_STATS_ENABLED="0")
    sh(f"ssh-keygen -q -t ed25519 -N '' -f {HOME}/.ssh/rl-c4")
    sh(f"ip link add lan type bridge; ip addr add {GATEWAY}/24 dev lan; ip link set lan up")
    hosts = {address: boot(address) for address in [HEAD, *WORKERS]}
    config, file = YAML().load(ROOT / CLUSTER), HOME / "cluster.yaml"
    config["auth"]["ssh_user"] = "root"
    YAML().dump(config, file)

    sh(f"ray up --yes --disable-usage-stats {file}")
    subprocess.Popen(["ray", "dashboard", file], cwd=ROOT, stdout=subprocess.DEVNULL)
    wait_for(
        "the tunnel refuses a request without the token",
        lambda: http_status(f"{DASHBOARD}/api/jobs/") == "401",
    )
    wait_for(
        "the dashboard is closed to the network",
        lambda: http_status(f"http://{HEAD}:8265") == "000",
        0,
    )
    wait_for(
        "three hosts joined", lambda: "/6.0 CPU" in sh(f"ray exec {file} 'ray status || true'")
    )

    job = f"--address {DASHBOARD} --no-wait --submission-id pbt --working-dir tune_configs"
    sh(f"ray job submit {job} -- {EXPERIMENT}")
    wait_for("actors run on all three hosts", lambda: all(actors_by_host().values()))
    print(json.dumps(actors_by_host(), indent=1))

    wait_for("the second round began", lambda: len(rounds()) > 3)
    victim = next(host for host in WORKERS if actors_by_host()[host])
    done_before = [row for row in rounds() if row["round"] == "1"]
    hosts[victim].kill()
    del hosts[victim]
    print(f"killed {victim}", flush=True)

    def status() -> str:
        return sh(f"ray job status --address {DASHBOARD} pbt").lower()

    wait_for("the job ended", lambda: "succeeded" in (now := status()) or "failed" in now, 900)
    print(sh(f"ray job logs --address {DASHBOARD} pbt"))
    complete = len(rounds()) == 9 and all(row in rounds() for row in done_before)
    wait_for("it succeeded, with every round", lambda: "succeeded" in status() and complete, 0)

    sh(f"ray rsync-down {file} /srv/pbt/best/ {HOME}/best")
    print(sh(f"rl-c4 evaluate {HOME}/best,sims=32"))
    hosts[victim] = boot(victim)  # or `ray down` would wait for it
    sh(f"ray down --yes {file}")
    wait_for(
        "Ray stopped everywhere",
        lambda: not any("raylet" in on(h, "ps -eo comm") for h in hosts),
        90,
    )


if __name__ == "__main__":
    if sys.argv[1:2] == ["host"]:
        be_host(*sys.argv[2:])
    elif sys.argv[1:] == ["laptop"] and os.getppid() == 1:
        be_laptop()
    elif sys.argv[1:] or os.geteuid():
        sys.exit(__doc__)
    elif any(ROOT.is_relative_to(place) for place in (HOME, "/tmp")):
        sys.exit(f"the checkout must not be under {HOME} or /tmp")
    else:
        script = '"$0" "$1" laptop; exit $?'
        os.execvp("unshare", [*UNSHARE, "bash", "-c", script, sys.executable, __file__])

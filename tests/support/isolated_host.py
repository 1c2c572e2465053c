"""Runs a command on a host of its own, and prints as JSON what it did to the network.

The host has fresh network, PID and mount namespaces. Its default route leads to a tunnel that
this script reads and that goes nowhere, so every packet meant for another host is seen and lost.
"""

import contextlib
import fcntl
import json
import os
import socket
import struct
import subprocess
import sys
import time
from pathlib import Path

import psutil

UNSHARE = ["unshare", "--map-root-user", "--net", "--pid", "--fork", "--kill-child", "--mount-proc"]
ADDRESS, OTHER_HOST = "192.0.2.1", "198.51.100.7"  # both reserved for documentation


def open_tunnel():
    tunnel = os.open("/dev/net/tun", os.O_RDWR | os.O_NONBLOCK)
    fcntl.ioctl(tunnel, 0x400454CA, struct.pack("16sH", b"out", 0x1001))  # TUNSETIFF, bare packets
    if (ipv6 := Path("/proc/sys/net/ipv6/conf/out/disable_ipv6")).exists():
        ipv6.write_text("1")  # or the kernel itself would look for routers
    steps = ["link set lo up", f"addr add {ADDRESS}/24 dev out", "link set out up"]
    for step in [*steps, "route add default dev out"]:
        subprocess.run(["ip", *step.split()], check=True)
    return tunnel


def destinations(tunnel):
    seen = set()
    try:
        while packet := os.read(tunnel, 65536):
            seen.add(socket.inet_ntoa(packet[16:20]))
    except BlockingIOError:
        return sorted(seen)


def others():
    with contextlib.suppress(ChildProcessError):
        while os.waitpid(-1, os.WNOHANG)[0]:  # as a real host's first process would
            pass
    alive = (p for p in psutil.process_iter(["status", "cmdline"]) if p.pid != os.getpid())
    return [" ".join(p.info["cmdline"] or [])[:200] for p in alive if p.info["status"] != "zombie"]


def main(kill_once_exists, *command):
    tunnel, listening = open_tunnel(), set()
    process = subprocess.Popen(command, stdout=sys.stderr)
    while process.poll() is None:
        listening |= {c.laddr.ip for c in psutil.net_connections() if c.status == "LISTEN"}
        if kill_once_exists and Path(kill_once_exists).exists():
            process.kill()
        time.sleep(0.2)
    deadline = time.monotonic() + 20
    while others() and time.monotonic() < deadline:
        time.sleep(0.2)
    report = {"status": process.returncode, "listening": sorted(listening), "left": others()}
    report["contacted"] = destinations(tunnel)
    socket.socket(type=socket.SOCK_DGRAM).sendto(b"?", (OTHER_HOST, 9))
    print(json.dumps(report | {"control": destinations(tunnel)}))


if __name__ == "__main__":
    main(*sys.argv[1:])

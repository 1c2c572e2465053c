"""One writer at a time for a URI. Object stores have no locks, so the writer renews a file."""

import contextlib
import json
import math
import re
import socket
import time
from typing import Any

from rl_c4.errors import InputError
from rl_c4.files.uris import Remote

NAME = ".lease"
FORMAT_VERSION = 1
RENEW_SECONDS = 15
EXPIRY_SECONDS = 120
SETTLE_SECONDS = 0.5  # of two jobs that start together, the one that wrote last keeps the lease


class Lease:
    def __init__(self, remote: Remote) -> None:
        self._remote = remote
        self._ours: str | None = None
        self._renewed = -math.inf

    def _read(self) -> dict[str, Any] | None:
        """Returns the stored lease, or None if it is missing or half written."""
        if not self._remote.info(NAME).is_file:
            return None
        with self._remote.system.open_input_stream(self._remote.path(NAME)) as stream:
            data = stream.read(4096)
        with contextlib.suppress(ValueError, KeyError, TypeError):
            lease = json.loads(data)
            if re.fullmatch(r"[0-9a-f]+", lease["holder"]):
                return {**lease, "host": str(lease["host"]), "time": float(lease["time"])}
        return None

    def _write(self) -> None:
        lease = {"holder": self._ours, "host": socket.gethostname(), "time": time.time()}
        self._remote.write(NAME, [json.dumps({"format_version": FORMAT_VERSION, **lease}).encode()])
        self._renewed = time.monotonic()

    def holder(self) -> str | None:
        lease = self._read()
        return lease["holder"] if lease else None

    def acquire(self, holder: str) -> None:
        """Takes the lease, or raises `InputError`. This also checks that the URI is writable."""
        lease = self._read()
        if not lease or lease["holder"] == holder or time.time() - lease["time"] > EXPIRY_SECONDS:
            self._ours = holder
            self._write()
            time.sleep(SETTLE_SECONDS)
            lease = self._read()
        if lease and lease["holder"] != holder:
            left = min(EXPIRY_SECONDS, max(1, lease["time"] + EXPIRY_SECONDS - time.time()))
            raise InputError(
                f"another job, on {lease['host']}, is training in {self._remote.uri}; "
                f"if it has died, try again in {left:.0f} s"
            )

    def renew(self, always: bool = False) -> None:
        """Raises `OSError` if the URI is no longer ours to write."""
        if always or time.monotonic() - self._renewed >= RENEW_SECONDS:
            lease = self._read()
            if lease is None:
                raise OSError("it has been deleted, or another job has used it")
            if lease["holder"] != self._ours:
                raise OSError(f"a job on {lease['host']} has taken it over")
            self._write()

    def release(self) -> None:
        with contextlib.suppress(OSError):  # it expires by itself
            if self._ours and self.holder() == self._ours:
                self._remote.system.delete_file(self._remote.path(NAME))

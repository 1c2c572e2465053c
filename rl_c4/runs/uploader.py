"""Copies a working folder to its URI in a thread of its own, and retries until that works."""

import contextlib
import os
import resource
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import BinaryIO, NamedTuple

from rl_c4.files.uris import Remote, cause_in
from rl_c4.runs.lease import RENEW_SECONDS, Lease

RETRY_SECONDS = 3
PATIENCE_SECONDS = 120  # at the end, an outage is waited out until it has lasted this long
CHUNK_BYTES = 8 * 2**20

Stamp = tuple[int, int]  # a file's time of change and its size


class _Snapshot(NamedTuple):
    """The folder at one moment. An open file keeps its content when the run replaces it."""

    changed: list[tuple[Stamp, str, BinaryIO]]  # in the order of their writing
    names: set[str]

    def close(self) -> None:
        for _, _, file in self.changed:
            file.close()


def _stamp(status: os.stat_result) -> Stamp:
    return status.st_mtime_ns, status.st_size


class Uploader:
    """Files go up in the order that they were written, so the URI can always be resumed from."""

    def __init__(
        self, local: Path, remote: Remote, lease: Lease, tell: Callable[[str], None]
    ) -> None:
        self._local, self._remote, self._lease, self._tell = local, remote, lease, tell
        self._stored: dict[str, Stamp] = {}
        self._waiting: _Snapshot | None = None
        self._is_behind = self._is_stopped = False
        self._failure: str | None = None
        self._failed_at = 0.0
        self._changes = threading.Condition()

    def start(self) -> None:
        with contextlib.suppress(ValueError):  # a large experiment's snapshot holds many files open
            _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
            resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))
        threading.Thread(target=self._work, daemon=True).start()

    def stop(self) -> None:
        with self._changes:
            self._is_stopped = True
            self._changes.notify_all()

    def note_stored(self, name: str) -> None:
        """Marks a file that was just downloaded as stored, so that it is not uploaded again."""
        self._stored[name] = _stamp((self._local / name).stat())

    def push(self) -> None:
        """Takes a snapshot, which replaces any that is still waiting."""
        snapshot = _Snapshot([], set())
        for folder, folders, files in os.walk(self._local):
            folders[:] = [name for name in folders if not name.startswith(".")]
            for path in (Path(folder, name) for name in files if not name.startswith(".")):
                name = path.relative_to(self._local).as_posix()
                with contextlib.suppress(FileNotFoundError):  # Tune deletes old checkpoints
                    if self._stored.get(name) != _stamp(path.stat()):
                        file = path.open("rb")
                        snapshot.changed.append((_stamp(os.fstat(file.fileno())), name, file))
                    snapshot.names.add(name)
        snapshot.changed.sort(key=lambda entry: entry[:2])
        with self._changes:
            if self._waiting:
                self._waiting.close()
            self._waiting, self._is_behind = snapshot, True
            self._changes.notify_all()

    def finish(self) -> str | None:
        """Uploads what is left, and stops. Returns the reason if the URI is still behind."""
        self.push()
        try:
            with self._changes:
                while self._is_behind:
                    if self._failure and time.monotonic() - self._failed_at > PATIENCE_SECONDS:
                        return self._failure
                    self._changes.wait(0.2)
            return None
        except KeyboardInterrupt:
            return "the upload was interrupted"
        finally:
            self.stop()

    def _work(self) -> None:
        snapshot = None
        while True:
            with self._changes:
                pause = RETRY_SECONDS if self._failure else RENEW_SECONDS
                self._changes.wait_for(lambda: self._waiting or self._is_stopped, pause)
                if snapshot and (self._waiting or self._is_stopped):
                    snapshot.close()
                if self._is_stopped:
                    return
                snapshot, self._waiting = self._waiting or snapshot, None
            try:
                self._lease.renew(always=True)
                if snapshot:
                    self._upload(snapshot)
                    snapshot.close()
                    snapshot = None
            except Exception as error:  # whatever it is, the thread must live to try again
                self._note_failure(cause_in(error))
                continue
            if self._failure:
                self._failure = None
                self._tell(f"{self._remote.uri} can be written again, and has caught up.")
            with self._changes:
                self._is_behind = self._waiting is not None
                self._changes.notify_all()

    def _note_failure(self, cause: str) -> None:
        if not self._failure:
            self._failed_at = time.monotonic()
            self._tell(
                f"Warning: cannot write {self._remote.uri} ({cause}). The work goes on in "
                f"{self._local}, and the upload is tried again."
            )
        self._failure = cause

    def _upload(self, snapshot: _Snapshot) -> None:
        for stamp, name, file in snapshot.changed:
            if self._stored.get(name) != stamp:
                self._lease.renew()
                self._remote.write(name, self._chunks(file, size=stamp[1]))
                self._stored[name] = stamp
        for name in self._stored.keys() - snapshot.names:
            if not (self._local / name).exists():  # or it was downloaded after the snapshot
                with contextlib.suppress(FileNotFoundError):
                    self._remote.system.delete_file(self._remote.path(name))
                del self._stored[name]

    def _chunks(self, file: BinaryIO, size: int) -> Iterator[bytes]:
        """Yields only the first `size` bytes, since a log may have grown since the snapshot."""
        file.seek(0)
        for start in range(0, size, CHUNK_BYTES):
            yield file.read(min(CHUNK_BYTES, size - start))
            with contextlib.suppress(OSError):  # stopping here would store half a file
                self._lease.renew()

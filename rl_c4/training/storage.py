"""Where results go: a folder, or a URI such as `s3://bucket/run` with a working copy here."""

import contextlib
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import filelock

from rl_c4.errors import InputError
from rl_c4.files import user_path

TUNE_FOLDER = "tune"  # Tune's workers write there themselves, so it has no working copy


class Storage:
    """A folder of this machine, or a mounted one."""

    def __init__(self, local: Path) -> None:
        self.local = local
        self.name = str(local)

    @property
    def uri(self) -> str:
        """How other hosts name it."""
        return str(self.local.absolute())

    def push(self) -> None:
        """Makes what was written to `local` last. If that fails, the next call tries again."""

    @contextlib.contextmanager
    def claimed(self, what: str, ours: bool) -> Iterator[None]:
        """Locks a folder that is empty or already `ours`. The system unlocks it however we end."""
        if self.local.exists() and not self.local.is_dir():
            raise InputError(f"{self.name} is a file, not a folder")
        self.local.mkdir(parents=True, exist_ok=True)
        if any(self.local.glob("[!.]*")) and not ours:
            raise InputError(f"{self.name} holds other files and no {what}: choose another --out")
        try:
            claim = filelock.FileLock(self.local / ".lock").acquire(blocking=False)
        except filelock.Timeout:
            raise InputError(f"another process is training in {self.name}") from None
        with claim:
            yield


class _Mirrored(Storage):
    def __init__(self, uri: str, local: Path) -> None:
        from pyarrow import fs  # slow to import, and only needed here

        super().__init__(local)
        self.name = uri.rstrip("/") if "?" not in uri else uri
        self._copy_files = fs.copy_files
        self._pushed: dict[Path, int] = {}
        with self._complaining():
            self._system, self._root = fs.FileSystem.from_uri(uri)
            for entry in self._system.get_file_info(fs.FileSelector(self._root, True, True)):
                relative = Path(entry.path).relative_to(self._root)
                if entry.is_file and relative.parts[0] != TUNE_FOLDER:
                    (local / relative).parent.mkdir(parents=True, exist_ok=True)
                    self._copy(entry.path, local / relative, source_filesystem=self._system)
                    self._pushed[local / relative] = (local / relative).stat().st_mtime_ns

    @property
    def uri(self) -> str:
        return self.name

    def push(self) -> None:
        try:
            self.push_or_fail()
        except InputError:
            if not self._pushed:  # no passing outage: it has never worked
                raise

    def push_or_fail(self) -> None:
        files = [path for path in self.local.rglob("[!.]*") if path.is_file()]
        for path in sorted(files, key=lambda path: path.stat().st_mtime_ns):  # as they were written
            if self._pushed.get(path) != (changed := path.stat().st_mtime_ns):
                target = Path(self._root, path.relative_to(self.local))
                scratch = target.with_name(f".{target.name}.partial")
                with self._complaining():
                    self._system.create_dir(target.parent.as_posix())
                    self._copy(path, scratch, destination_filesystem=self._system)
                    self._system.move(scratch.as_posix(), target.as_posix())
                self._pushed[path] = changed

    def _copy(self, source: Path | str, target: Path, **system: Any) -> None:
        self._copy_files(Path(source).as_posix(), target.as_posix(), **system)

    @contextlib.contextmanager
    def _complaining(self) -> Iterator[None]:
        try:
            yield
        except (OSError, ValueError, NotImplementedError) as error:
            raise InputError(f"cannot use {self.name}: {str(error).splitlines()[0]}") from None


@contextlib.contextmanager
def open_storage(location: str) -> Iterator[Storage]:
    if "://" not in location:
        yield Storage(user_path(location))
        return
    local = Path(tempfile.mkdtemp(prefix="rl-c4-"))
    try:
        storage = _Mirrored(location, local)
    except BaseException:
        shutil.rmtree(local)
        raise
    try:
        yield storage
    finally:
        try:
            storage.push_or_fail()
        except InputError as error:
            raise InputError(f"{error}; the results are kept in {local}") from None
        shutil.rmtree(local)

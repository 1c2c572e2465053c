"""Locations such as `s3://bucket/run`: naming them, and reading them through local copies."""

import atexit
import contextlib
import hashlib
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from fnmatch import fnmatch
from functools import cache
from pathlib import Path, PurePosixPath
from typing import Any

from rl_c4.errors import InputError
from rl_c4.files.text import replacing, user_path


def is_uri(location: object) -> bool:
    return "://" in str(location)


def inside(location: str, relative: str) -> str:
    """Appends `relative` to a folder or URI. A query (`?region=us-east-2`) stays at the end."""
    folder, mark, query = location.partition("?") if is_uri(location) else (location, "", "")
    return f"{folder.rstrip('/')}/{relative}{mark}{query}"


def last_name(location: str) -> str:
    if is_uri(location):
        return PurePosixPath(location.partition("?")[0]).name
    return user_path(location).absolute().name


class Remote:
    """The files under a URI. Their names are relative to it, with slashes."""

    def __init__(self, uri: str) -> None:
        from pyarrow import fs  # which is slow to import

        self.uri, self._fs = uri, fs
        with self.complaining():
            self.system, self.root = fs.FileSystem.from_uri(uri)

    def path(self, name: str) -> str:
        return PurePosixPath(self.root, name).as_posix()

    def info(self, name: str = "") -> Any:
        return self.system.get_file_info(self.path(name))

    def sizes(self, folder: str = "") -> dict[str, int]:
        """Returns the size in bytes of every file under `folder`, at any depth."""
        selector = self._fs.FileSelector(self.path(folder), allow_not_found=True, recursive=True)
        files = (info for info in self.system.get_file_info(selector) if info.is_file)
        sizes = {PurePosixPath(info.path).relative_to(self.root): info.size for info in files}
        # An object's key may hold "..", which would lead a download out of its folder.
        return {str(name): size for name, size in sizes.items() if ".." not in name.parts}

    def download(self, name: str, target: Path) -> None:
        target.parent.mkdir(parents=True, exist_ok=True)
        with replacing(target) as scratch:
            self._fs.copy_files(self.path(name), str(scratch), source_filesystem=self.system)

    def write(self, name: str, chunks: Iterable[bytes]) -> None:
        """Writes a file atomically: by renaming, except on object stores, which need none."""
        target = PurePosixPath(self.path(name))
        is_object = self.system.type_name in ("s3", "gcs")
        scratch = target if is_object else target.with_name(f".{target.name}.partial")
        if not is_object:
            self.system.create_dir(str(target.parent))
        with self.system.open_output_stream(str(scratch), compression=None) as stream:
            for chunk in chunks:
                stream.write(chunk)
        if not is_object:
            self.system.move(str(scratch), str(target))

    @contextlib.contextmanager
    def complaining(self) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except (OSError, ValueError, NotImplementedError) as error:
            raise InputError(f"cannot use {self.uri}: {cause_in(error)}") from None


def cause_in(error: Exception) -> str:
    """Arrow's message without its preamble, which names the key and the bucket."""
    text = getattr(error, "strerror", None) or str(error) or type(error).__name__
    return text.partition("\n")[0].rpartition("AWS Error ")[2]


def local_copy(location: str, *patterns: str) -> Path:
    """Returns a local path. A URI's file, or its files that match `patterns`, are downloaded.

    The copy lasts until the process ends. If the URI holds nothing, the path does not exist.
    """
    return _copy(location, patterns) if is_uri(location) else user_path(location)


@cache
def _copy(uri: str, patterns: tuple[str, ...]) -> Path:
    remote = Remote(uri)
    digest = hashlib.sha256(uri.encode(errors="replace")).hexdigest()[:16]
    copy = _copies() / digest / last_name(uri)
    _ORIGINS[str(copy)] = uri
    with remote.complaining():
        if remote.info().is_file:
            remote.download("", copy)
            return copy
        for name in remote.sizes():
            copy.mkdir(parents=True, exist_ok=True)
            if any(fnmatch(name, pattern) for pattern in patterns) and not (copy / name).exists():
                remote.download(name, copy / name)
    return copy


_ORIGINS: dict[str, str] = {}


def naming_origins(message: str) -> str:
    """`message`, with each local copy's path replaced by the URI that the user gave."""
    for copy, uri in _ORIGINS.items():
        message = message.replace(copy, uri.rstrip("/"))
    return message


@cache
def _copies() -> Path:
    folder = Path(tempfile.mkdtemp(prefix="rl-c4-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder

"""Versioned safetensors files: named arrays and a JSON header, with no pickle."""

import json
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import safetensors
import safetensors.numpy
from numpy.typing import NDArray

from rl_c4.errors import InputError, quote
from rl_c4.files.text import replacing

Arrays = dict[str, NDArray[Any]]
Value = TypeVar("Value")


@dataclass(frozen=True)
class TensorFormat:
    """One kind of stored file."""

    kind: str
    version: int
    max_bytes: int

    def write(self, path: Path, arrays: Arrays, header: dict[str, Any]) -> None:
        """Writes atomically. Each value in `header` becomes JSON in the file's metadata."""
        arrays = {name: np.asarray(array, order="C") for name, array in arrays.items()}
        metadata = {key: json.dumps(value) for key, value in header.items()}
        metadata["format"] = f"rl-c4 {self.kind}"
        metadata["format_version"] = str(self.version)
        metadata["crc32"] = _checksum(arrays)
        with replacing(path) as scratch:
            scratch.write_bytes(safetensors.numpy.save(arrays, metadata))

    def read(self, path: Path) -> tuple[Arrays, dict[str, Any]]:
        """The arrays and header that `write` was given."""
        if not path.is_file():
            raise InputError(f"there is no {self.kind} at {path}")
        if path.stat().st_size > self.max_bytes:
            limit = self.max_bytes // 2**30
            raise InputError(f"{path} is larger than the limit of {limit} GiB for a {self.kind}")
        try:
            with safetensors.safe_open(path, framework="numpy") as file:
                metadata = dict(file.metadata() or {})
                self._check_kind(path, metadata.pop("format", ""))
                self._check_version(path, metadata.pop("format_version", ""))
                arrays = {name: file.get_tensor(name) for name in file.offset_keys()}
            if metadata.pop("crc32", None) != _checksum(arrays):
                raise InputError(f"{path} is damaged: its checksum does not match")
            return arrays, {key: json.loads(value) for key, value in metadata.items()}
        except (safetensors.SafetensorError, json.JSONDecodeError, TypeError):
            raise InputError(f"{path} is truncated, damaged or not an rl-c4 {self.kind}") from None

    def _check_kind(self, path: Path, found: str) -> None:
        if found != f"rl-c4 {self.kind}":
            instead = f" but {quote(found)}" if found else ""
            raise InputError(f"{path} is not an rl-c4 {self.kind}{instead}")

    def _check_version(self, path: Path, found: str) -> None:
        if found != str(self.version):
            raise InputError(
                f"{path} has {self.kind} format {quote(found)}, and this rl-c4 reads format "
                f"{self.version}: upgrade rl-c4"
            )


def _checksum(arrays: Arrays) -> str:
    checksum = 0
    for name in sorted(arrays):
        checksum = zlib.crc32(arrays[name].reshape(-1).view(np.uint8).data, checksum)
    return f"{checksum:08x}"


def nest(prefix: str, arrays: dict[str, Value]) -> dict[str, Value]:
    """Puts arrays under `prefix/`, so that several groups can share a file."""
    return {f"{prefix}/{name}": array for name, array in arrays.items()}


def unnest(prefix: str, arrays: dict[str, Value]) -> dict[str, Value]:
    """The arrays that `nest` put under `prefix/`."""
    start = f"{prefix}/"
    return {name[len(start) :]: array for name, array in arrays.items() if name.startswith(start)}

"""The driver's disk, as a file system that every node of the cluster can use.

Tune's trials save their checkpoints through it. They therefore need no shared storage, and go on
training while S3 is out of reach.
"""

import io
import os
from pathlib import Path
from typing import Any

import pyarrow
from pyarrow import fs

from rl_c4.cluster.connection import on_node, own_node


def driver_files() -> fs.FileSystem:
    """Call it in the driver. The result can be sent to other processes."""
    return fs.PyFileSystem(_OnNode(own_node()))


def _operate(method: str, *arguments: Any) -> Any:
    """Runs on the driver's node. Arrow's descriptions of files cannot be pickled, so are tuples."""
    if method in ("read_bytes", "write_bytes"):
        return getattr(Path(arguments[0]), method)(*arguments[1:])
    if method == "create_dir":
        return os.makedirs(arguments[0], exist_ok=True)  # noqa: PTH103
    if method == "select":
        method, arguments = "get_file_info", (fs.FileSelector(*arguments),)
    result = getattr(fs.LocalFileSystem(), method)(*arguments)
    return result and [(info.path, int(info.type), info.size) for info in result]


class _Upload(io.BytesIO):
    def __init__(self, handler: "_OnNode", path: str) -> None:
        super().__init__()
        self._handler, self._path = handler, path

    def close(self) -> None:
        if not self.closed:
            data = self.getvalue()
            super().close()
            self._handler.call("write_bytes", self._path, data)


class _OnNode(fs.FileSystemHandler):
    def __init__(self, node: str) -> None:
        self._node = node

    def call(self, *call: Any) -> Any:
        return _operate(*call) if own_node() == self._node else on_node(self._node, _operate, *call)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _OnNode) and other._node == self._node

    def get_type_name(self) -> str:
        return "driver"

    def normalize_path(self, path: str) -> str:
        return path

    def _infos(self, *call: Any) -> list[fs.FileInfo]:
        found = self.call(*call)
        return [fs.FileInfo(path, fs.FileType(kind), size=size) for path, kind, size in found]

    def get_file_info(self, paths: list[str]) -> list[fs.FileInfo]:
        return self._infos("get_file_info", paths)

    def get_file_info_selector(self, selector: fs.FileSelector) -> list[fs.FileInfo]:
        wanted = selector.base_dir, selector.allow_not_found, selector.recursive
        return self._infos("select", *wanted)

    def create_dir(self, path: str, recursive: bool) -> None:
        self.call("create_dir", path)

    def delete_dir(self, path: str) -> None:
        self.call("delete_dir", path)

    def delete_file(self, path: str) -> None:
        self.call("delete_file", path)

    def open_input_stream(self, path: str) -> pyarrow.NativeFile:
        return pyarrow.BufferReader(self.call("read_bytes", path))

    def open_output_stream(self, path: str, metadata: Any) -> pyarrow.NativeFile:
        return pyarrow.PythonFile(_Upload(self, path), mode="w")

    def _unused(self, *arguments: Any, **options: Any) -> None:
        raise NotImplementedError("Tune is not known to need this of its storage")

    open_input_file = open_input_stream
    open_append_stream = move = copy_file = delete_dir_contents = delete_root_dir_contents = _unused

"""A run's metrics for TensorBoard."""

import os
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from tensorboardX.event_file_writer import EventsWriter
from tensorboardX.proto.event_pb2 import Event, SessionLog
from tensorboardX.proto.summary_pb2 import Summary

from rl_c4.runs.tracking import numbers_in


class TensorBoard:
    """Writes as it is called, so that a full disk is an error here and not a hang in a thread."""

    def __init__(self, folder: Path, first_step: int) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self._writer = EventsWriter(str(folder / "events"), f".{os.getpid()}")
        # Tells readers to forget later steps, which a resumed run makes again.
        self._write(first_step, session_log=SessionLog(status=SessionLog.START))

    def log(self, step: int, row: Mapping[str, Any]) -> None:
        values = [Summary.Value(tag=name, simple_value=v) for name, v in numbers_in(row).items()]
        self._write(step, summary=Summary(value=values))

    def _write(self, step: int, **content: Any) -> None:
        self._writer.write_event(Event(wall_time=time.time(), step=step, **content))
        self._writer.flush()

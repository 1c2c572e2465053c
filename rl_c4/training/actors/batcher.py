"""Merges the requests of many threads into large batches for one device."""

import queue
import threading
import time
from collections import Counter
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rl_c4.kernels.compiled import Float32Array
from rl_c4.self_play.loop import Answer

BatchFunction = Callable[[NDArray[Any]], Float32Array]  # a row out for each row in


class _Request(NamedTuple):
    states: NDArray[Any]
    arrived: float
    answer: Future[Answer]


class Batcher:
    """A batch leaves when it is full, or when its oldest request has waited `deadline` seconds.

    At most `max_waiting` requests queue up; further callers block until there is room.
    """

    def __init__(self, max_rows: int, deadline: float, max_waiting: int) -> None:
        self.counts: Counter[str] = Counter()
        self._max_rows, self._deadline = max_rows, deadline
        self._requests: queue.Queue[_Request] = queue.Queue(max_waiting)
        self._current: tuple[BatchFunction, int] | None = None
        self._loading = threading.Lock()
        threading.Thread(target=self._serve, daemon=True).start()

    @property
    def version(self) -> int:
        """The version of the current weights, or -1 before any are loaded."""
        return self._current[1] if self._current else -1

    def swap(self, predictor: BatchFunction, version: int) -> None:
        """Later batches go to `predictor`, if it is newer. A running batch is not disturbed."""
        with self._loading:
            if version > self.version:
                self._current = predictor, version

    def evaluate(self, states: NDArray[Any]) -> Answer:
        """Waits for the answer, all of which comes from one version of the weights."""
        request = _Request(states, time.monotonic(), Future())
        self._requests.put(request)
        return request.answer.result()

    def _serve(self) -> None:
        left_over = None
        while True:
            batch, left_over = self._gather(left_over or self._requests.get())
            try:
                self._run(batch)
            except Exception as error:  # the callers get it, and this thread lives on
                for request in batch:
                    request.answer.set_exception(error)

    def _gather(self, first: _Request) -> tuple[list[_Request], _Request | None]:
        """A batch that starts with `first`, and the request that did not fit into it."""
        batch, rows = [first], len(first.states)
        while rows < self._max_rows:
            patience = first.arrived + self._deadline - time.monotonic()
            try:
                request = self._requests.get(timeout=max(0, patience))
            except queue.Empty:
                break
            rows += len(request.states)
            if rows > self._max_rows:
                return batch, request
            batch.append(request)
        return batch, None

    def _run(self, batch: list[_Request]) -> None:
        if self._current is None:
            raise RuntimeError("there are no weights yet")
        predictor, version = self._current
        states = np.concatenate([request.states for request in batch])
        starts = range(0, len(states), self._max_rows)  # one request alone may be over the cap
        outputs = np.concatenate([predictor(states[i : i + self._max_rows]) for i in starts])
        self.counts.update(requests=len(batch), batches=len(starts), rows=len(states))
        start = 0
        for request in batch:
            request.answer.set_result((outputs[start : start + len(request.states)], version))
            start += len(request.states)

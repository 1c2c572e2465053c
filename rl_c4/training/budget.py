"""A run's budget of time or iterations. Schedules follow the share of it that is used."""

import time

DEFAULT_MINUTES = 10.0


class Budget:
    """Minutes, iterations, or whichever of the two ends first."""

    def __init__(self, minutes: float | None, iterations: int | None) -> None:
        if minutes is None and iterations is None:
            minutes = DEFAULT_MINUTES
        self.seconds = None if minutes is None else 60 * minutes
        self.iterations = iterations
        self.reserved = 0.0
        """Seconds kept free at the end, for shutdown and the closing test."""
        self.set_elapsed(0)

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self._start

    def set_elapsed(self, seconds: float) -> None:
        self._start = time.monotonic() - seconds

    def used(self, iteration: int) -> float:
        """Returns the share of the budget used, from 0 to 1, after `iteration` iterations."""
        by_time = self.elapsed / (self.seconds - self.reserved) if self.seconds else 0.0
        by_count = iteration / self.iterations if self.iterations else 0.0
        return min(1.0, max(by_time, by_count))

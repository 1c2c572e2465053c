import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from rl_c4.training.actors.batcher import Batcher
from tests.support.command import wait_until

NEVER = 1000


class Device:
    """Doubles its input, once it is let go."""

    def __init__(self, held=False):
        self.sizes, self.free = [], threading.Event()
        if not held:
            self.free.set()

    def __call__(self, states):
        self.sizes.append(len(states))
        self.free.wait()
        return 2 * states


def rows(start, count):
    return np.arange(start, start + count)[:, None]


def serving(device, **options):
    batcher = Batcher(**{"max_rows": 8, "deadline": 0, "max_waiting": 64} | options)
    batcher.swap(device, 0)
    return batcher


def test_a_full_batch_leaves_at_once_and_everyone_gets_their_own_rows():
    device, requests = Device(), [rows(10 * n, 2) for n in range(8)]
    with ThreadPoolExecutor(8) as pool:
        answers = list(pool.map(serving(device, deadline=NEVER).evaluate, requests))
    assert device.sizes == [8, 8]
    assert [outputs.tolist() for outputs, _ in answers] == [(2 * r).tolist() for r in requests]


def test_a_lone_request_leaves_at_the_deadline_and_a_huge_one_in_parts():
    batcher = serving(device := Device(), deadline=0.01)
    assert batcher.evaluate(rows(3, 1))[0].tolist() == [[6]]
    assert (batcher.evaluate(rows(0, 19))[0] == 2 * rows(0, 19)).all()
    assert device.sizes == [1, 8, 8, 3]


def test_a_slow_device_holds_callers_back_and_a_swap_does_not_wait_for_it():
    old, new = Device(held=True), Device()
    batcher = serving(old, max_waiting=2)
    with ThreadPoolExecutor(6) as pool:
        first = pool.submit(batcher.evaluate, rows(0, 5))
        wait_until(lambda: old.sizes)
        later = [pool.submit(batcher.evaluate, rows(0, 5)) for _ in range(5)]
        wait_until(lambda: len(batcher._requests.not_full._waiters) == 3)
        assert batcher._requests.qsize() == 2
        batcher.swap(new, 1)
        old.free.set()
    assert [future.result()[1] for future in [first, *later]] == [0, 1, 1, 1, 1, 1]
    assert new.sizes == [5] * 5  # two would have passed the cap


def test_an_error_reaches_the_caller_and_service_goes_on():
    batcher = serving(lambda states: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        batcher.evaluate(rows(0, 1))
    batcher.swap(Device(), 1)
    assert batcher.evaluate(rows(1, 1))[0].tolist() == [[2]]

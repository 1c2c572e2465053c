import os
import socket
from unittest import mock

import pytest
import ray

from rl_c4.cluster.connection import _join
from rl_c4.cluster.private_ray import start_private_ray
from rl_c4.errors import InputError, TrainingError


@pytest.mark.parametrize(
    ("address", "cause"),
    [("127.0.0.1:{}", "refused"), ("localhost", "expected HOST:PORT"), ("ray://x", "on a node")],
)
def test_a_bad_address_is_refused_at_once(address, cause):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match=cause):
            _join(address.format(deaf.getsockname()[1]))


def test_a_start_that_times_out_is_tried_again_and_then_told_in_one_line(monkeypatch):
    late = mock.Mock(side_effect=Exception("The current node timed out during startup. This co"))
    monkeypatch.setattr(ray, "init", late)
    monkeypatch.setattr(ray, "shutdown", lambda: None)
    monkeypatch.setattr(ray, "is_initialized", lambda: False)
    cause = r"^Ray did not start \(The current node timed out during startup\); if the machine"
    with mock.patch.dict(os.environ), pytest.raises(TrainingError, match=cause):
        start_private_ray()
    assert late.call_count == 2

import socket

import pytest

from rl_c4.errors import InputError
from rl_c4.training.cluster import _join


@pytest.mark.parametrize(
    ("address", "cause"),
    [("127.0.0.1:{}", "refused"), ("localhost", "expected HOST:PORT"), ("ray://x", "on a node")],
)
def test_a_bad_address_is_refused_at_once(address, cause):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match=cause):
            _join(address.format(deaf.getsockname()[1]))

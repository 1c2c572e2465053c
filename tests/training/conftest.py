import contextlib

import pytest

from tests.support.tiny import tiny_config


@pytest.fixture
def build(private_ray):
    with contextlib.ExitStack() as stack:

        def build(config=None, **changes):
            algorithm = (config or tiny_config(**changes)).build_algo()
            stack.callback(algorithm.stop)
            return algorithm

        yield build

import contextlib
import os
import secrets
from pathlib import Path
from unittest import mock

import pytest

from rl_c4.games.registry import make_game
from tests.support.aws import PretendAws
from tests.support.tiny import tiny_config

# These stop Ray's processes by name, so they run only on the test host of scripts/check-cluster.
collect_ignore = [] if os.environ.get("RL_C4_TEST_HOST") else ["slow"]

PONS = Path(__file__).parents[2] / "shared" / "connect4" / "pons.tsv"


@pytest.fixture(scope="session")
def connect4():
    return make_game("connect4")


@pytest.fixture(scope="session")
def pons():
    if not PONS.exists():
        pytest.skip("Pascal Pons's benchmark is not beside the checkout")
    return PONS


@pytest.fixture(scope="session")
def solver():
    return pytest.importorskip("bitbully").BitBully()


@pytest.fixture(scope="session")
def private_ray():
    """Ray is told of more CPUs than there may be, so that every kind of actor can start."""
    import ray

    from rl_c4.cluster.private_ray import start_private_ray

    # Ray tells of killed actors late, and that would land in some other test's output.
    with mock.patch.dict(os.environ), mock.patch("ray._private.worker.print_to_stdstream"):
        start_private_ray(cpus=4)
        yield
        ray.shutdown()


@pytest.fixture(scope="session", autouse=True)
def _own_state_folder(tmp_path_factory):
    """What the tests' games make this machine remember is forgotten with them."""
    with mock.patch.dict(os.environ, XDG_STATE_HOME=str(tmp_path_factory.mktemp("state"))):
        yield


@pytest.fixture
def build(private_ray):
    with contextlib.ExitStack() as stack:

        def build(config=None, **changes):
            algorithm = (config or tiny_config(**changes)).build_algo()
            stack.callback(algorithm.stop)
            return algorithm

        yield build


@pytest.fixture
def aws(monkeypatch):
    pretend = PretendAws()
    for name, value in pretend.variables.items():
        monkeypatch.setenv(name, value)
    yield pretend
    pretend.cut_off()


@pytest.fixture
def bucket(aws):
    aws.new_bucket(name := f"bucket-{secrets.token_hex(4)}")
    return name


@pytest.fixture(scope="session")
def words():
    return Path(__file__).parent / "support" / "words.txt"


@pytest.fixture(scope="session")
def scrabble(words):
    return make_game("scrabble", {"words": str(words)})

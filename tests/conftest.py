from pathlib import Path

import pytest

from rl_c4.games.registry import make_game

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

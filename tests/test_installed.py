"""The package as a wheel, away from the checkout."""

import os
import subprocess
import sys
import zipfile
from pathlib import Path

from tests.support.command import environment

ROOT = Path(__file__).parents[1]
USE = """
import rl_c4
from rl_c4.games.builtin.connect4.game import player

rl_c4.Position("44").mover
print(rl_c4.__file__, player.stats.cache_hits.total())
"""


def test_the_wheel_is_whole_and_keeps_compiled_code_outside_itself(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(site := tmp_path / "site")

    def files(folder):
        found = (path for path in (folder / "rl_c4").rglob("*") if path.is_file())
        return {path.relative_to(folder) for path in found if path.suffix != ".pyc"}

    def use(cache):
        env = environment(PYTHONPATH=str(site), RL_C4_CACHE=cache)
        run = [sys.executable, "-c", USE]
        return subprocess.check_output(run, cwd=tmp_path, env=env, text=True).split()

    module = str(site / "rl_c4" / "__init__.py")
    assert [use(str(tmp_path / "cache")) for _ in range(2)] == [[module, "0"], [module, "1"]]
    assert use(f"{os.devnull}/unwritable") == [module, "0"]
    assert files(site) == files(ROOT)

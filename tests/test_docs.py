import re
import subprocess
import sys
from pathlib import Path

from rl_c4.networks.formats.model_file import load_model
from tests.support.command import environment

ROOT = Path(__file__).parents[1]


def test_the_rllib_example_trains_and_saves_a_model(tmp_path):
    example = re.findall(r"```python\n(.*?)```", (ROOT / "docs/extending.md").read_text(), re.S)[0]
    subprocess.run([sys.executable, "-c", example], cwd=tmp_path, env=environment(), check=True)
    assert load_model(tmp_path / "saved").game.options == {"success": 0.8}


def test_the_python_example_runs(capsys):
    exec(re.findall(r"```python\n(.*?)```", (ROOT / "docs/python.md").read_text(), re.S)[0], {})
    assert "o to move" in capsys.readouterr().out

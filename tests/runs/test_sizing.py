import pytest

from rl_c4.runs.folder import RunFolder
from rl_c4.runs.presets import resolve
from rl_c4.runs.storage import Storage
from tests.support.docs import ROOT


@pytest.mark.parametrize(
    ("source", "changes", "kind", "alpha"),
    [
        (None, {"game_options": {"inputs": "stones"}}, "patterns", 1),
        (None, {"game_options": {"rows": 5}}, "patterns", 1),
        (None, {"game": "hex"}, "patterns", 0.25),
        (None, {"game": "othello", "network": {"kind": "mlp"}}, "mlp", 0.83),
        ("alphazero", {"game": "tictactoe"}, "mlp", 1),
        ("alphazero", {"game": str(ROOT / "examples/dots_and_boxes.py")}, "mlp", 0.56),
    ],
)
def test_the_general_preset_follows_the_game(tmp_path, source, changes, kind, alpha):
    settings = resolve(source, changes, folder := RunFolder(Storage(tmp_path)))
    assert (folder.preset, settings.network.kind) == ("alphazero", kind)
    assert settings.search.noise_alpha == pytest.approx(alpha, abs=0.04)

import pytest

from rl_c4.errors import InputError
from rl_c4.networks.architectures.settings import NetworkSettings
from rl_c4.networks.formats.model_file import save_model
from rl_c4.networks.network import untrained
from rl_c4.players.names import load_player


def test_settings_follow_the_name_even_if_it_holds_commas(connect4, tmp_path):
    folder = tmp_path / "trial_lr=0.1,sims=8"
    folder.mkdir()
    save_model(untrained(connect4, NetworkSettings(width=4)), folder / "model.safetensors")
    assert load_player(str(folder)).settings.sims == 600
    player = load_player(f"{folder},sims=32,c=5e-1")
    assert (player.network.settings.width, player.settings.sims, player.settings.c) == (4, 32, 0.5)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("runs/nothing,sims=1", "there is no player 'runs/nothing'"),
        ("~nobody-at-all/a", "there is no player"),
        ("", "there is no player ''"),
        ("untrained,sim=1", "the nearest valid one is 'sims'"),
        ("untrained,sims=1e9", "less than or equal to 100000"),
        ("untrained,32", "expected KEY=VALUE"),
    ],
)
def test_a_bad_player_is_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        load_player(text)

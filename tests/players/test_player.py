from concurrent.futures import ThreadPoolExecutor

import pytest

import rl_c4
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


@pytest.mark.parametrize("name", ["rollout,sims=300", "default,sims=100"])
def test_threads_that_share_a_player_get_what_each_gets_alone(name):
    player, texts = load_player(name), [str(column) * 2 for column in range(1, 8)] * 3

    def visits(text):
        return [move.visits for move in rl_c4.analyse(player, text).moves]

    assert list(ThreadPoolExecutor(4).map(visits, texts)) == list(map(visits, texts))


def test_a_change_to_the_module_before_the_first_search_counts(connect4):
    player = load_player("default,sims=0")
    for weight in player.network.requires_grad_(False).parameters():
        weight.zero_()
    assert player.analyse([connect4.parse("44")]).edges["prior"] == pytest.approx(1 / 7)

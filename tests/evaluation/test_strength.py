from rl_c4.evaluation.strength import match_score
from rl_c4.games.registry import make_game
from rl_c4.networks.network import NetworkSettings, untrained
from rl_c4.players.player import Player, PlayerSettings


def test_equals_share_the_points_and_search_beats_none():
    network = untrained(make_game("tictactoe"), NetworkSettings(width=4))
    weak, strong = (Player(network, PlayerSettings(sims=sims)) for sims in (0, 200))
    assert match_score(weak, weak, openings=40) == 0.5
    score = match_score(strong, weak, openings=40)
    assert score > 0.75
    assert score + match_score(weak, strong, openings=40) == 1

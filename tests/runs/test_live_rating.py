import time

from rl_c4.players.names import load_player
from rl_c4.runs.live_rating import LiveRating, rating_columns


def test_a_player_that_got_stronger_leads_its_past_and_the_rollouts(connect4):
    players = iter(map(load_player, ["untrained,sims=0", "default,rule=puct,sims=32"]))
    rating = LiveRating(lambda: next(players), time.monotonic() - 10_000, seed=0)
    rating.update(0.5)
    assert rating.latest.keys() == set(rating_columns(connect4))
    assert rating.latest["elo_vs_earlier_low"] > 0
    assert rating.latest["elo_vs_rollout_low"] > 0


def test_no_match_is_played_beyond_its_share_of_the_time():
    rating = LiveRating(lambda: load_player("untrained,sims=0"), time.monotonic(), seed=0)
    rating.update(1)
    assert "elo_vs_rollout" not in rating.latest

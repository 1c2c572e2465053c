import numpy as np
import pytest
import torch

from rl_c4.errors import InputError
from rl_c4.evaluation.openings import random_opening
from rl_c4.games.builtin.scrabble.layout import RACKS, TURN
from rl_c4.games.builtin.scrabble.notation import pile
from rl_c4.games.registry import make_game
from rl_c4.kernels.randomness import new_streams
from rl_c4.networks.architectures.settings import NetworkSettings
from rl_c4.networks.inference import Inference
from rl_c4.networks.network import check_size, untrained
from rl_c4.players.names import load_player
from rl_c4.players.player import SearchPlayer
from rl_c4.players.settings import PlayerSettings
from rl_c4.search.settings import SearchSettings
from rl_c4.self_play.loop import LocalService, SelfPlay
from rl_c4.self_play.settings import SelfPlaySettings
from tests.support.race import make_race

VALUE_ONLY = NetworkSettings(policy=False, width=16, temperature=0.02, uniform_share=0.2)


def plain_values(network, state):
    """{move: its worth to the mover}, one child at a time."""
    game, worth = network.game, {}
    for move in game.legal_moves(state):
        child = game.after(state, move, new_streams(1, 0)[0])
        if game.act:
            game.act(game.constants, child := state.copy(), move)
        if (values := game.final_values(child)) is None:
            outputs = network(torch.from_numpy(game.features(child[None])).float())[1]
            values = np.roll(outputs.tanh().detach().numpy()[0], game.mover(child))
        worth[move] = values[game.mover(state)]
    return worth


@pytest.mark.parametrize("name", ["race", "tictactoe", "scrabble"])
def test_the_prior_is_exp3_over_the_children_and_the_value_is_the_best(name, scrabble):
    game = {"race": make_race(), "scrabble": scrabble}.get(name) or make_game(name)
    network, rng = untrained(game, VALUE_ONLY), np.random.default_rng(1)
    states = game.concealed(
        [random_opening(game, 6, rng).state for _ in range(12 if game.act else 40)]
    )
    # The network is asked about the least image of each.
    states = np.array([game.least_image(state) for state in states])
    found = SearchPlayer(network, PlayerSettings(sims=0, precision="float32")).analyse(states)
    for row, state in enumerate(states):
        worth, edges = plain_values(network, state), found.edges[row, found.legal[row]]
        kept = np.array([worth[move] for move in edges["move"]])
        assert sorted(kept) == pytest.approx(sorted(worth.values())[-game.max_edges :], abs=1e-6)
        odds = np.exp((kept - kept.max()) / 0.02)
        assert edges["prior"] == pytest.approx(0.8 * odds / odds.sum() + 0.2 / len(odds), abs=1e-4)
        assert found.values[row] == pytest.approx(kept.max(), abs=1e-5)


def test_chance_without_a_state_before_it_is_refused():
    slippery = make_game("tictactoe", {"success": 0.8})
    with pytest.raises(InputError, match="need the game's `act`"):
        check_size(slippery, VALUE_ONLY)
    with pytest.raises(InputError, match="need the game's `act`"):
        Inference(untrained(slippery, VALUE_ONLY))(slippery.parse("")[None])


def test_a_uniform_prior_ignores_the_network(connect4):
    found = load_player("default,rule=puct,sims=0,prior=uniform").analyse([connect4.parse("")])
    assert found.edges["prior"][0] == pytest.approx([1 / 7] * 7)


@pytest.mark.parametrize(("sims", "tried"), [(1, 1), (4, 2), (5, 3), (16, 4), (17, 5)])
def test_widening_opens_the_likeliest_moves_one_by_one(sims, tried):
    game = make_game("pawns")
    player = load_player(f"untrained,rule=uct,widening=0.5,sims={sims}", game)
    edges = player.analyse([game.first_state()]).edges[0, :16]
    assert sorted(edges["move"]) == sorted(game.legal_moves(game.first_state()))
    assert set(np.flatnonzero(edges["visits"])) == set(np.argsort(-edges["prior"])[:tried])


def test_self_play_keeps_the_racks_and_learns_from_states_before_the_draw(scrabble):
    service = LocalService(Inference(untrained(scrabble, VALUE_ONLY)))
    recipe = SelfPlaySettings(openings=(), td_lambda=1, blunder=2, temperature=0)
    self_play = SelfPlay(scrabble, service, SearchSettings(sims=1), recipe, new_streams(1, 0))
    states, _, values = self_play.play(1).examples
    assert states[:, TURN].tolist() == [ply % 2 for ply in range(len(states))]
    assert (values[:, 0] * (1 - 2 * states[:, TURN]) == values[0, 0]).all()
    assert all(pile(state, RACKS + 2 - 2 * state[TURN]) == "" for state in states)
    assert any(len(pile(state, RACKS + 2 * state[TURN])) < 7 for state in states)

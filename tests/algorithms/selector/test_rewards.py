import math
from pathlib import Path

import numpy as np
import pytest
import torch

from rl_c4.algorithms.selector import rewards
from rl_c4.algorithms.selector.experience import Experience
from rl_c4.algorithms.selector.games import is_held_out
from rl_c4.algorithms.selector.judging import held_out_openings, tuning_openings
from rl_c4.algorithms.selector.learner import choice_terms, ppo_terms
from rl_c4.algorithms.selector.settings import SelectorSettings
from rl_c4.algorithms.selector.teacher import TEACHER, Roots, teacher_values_of
from rl_c4.search.analysis import analyse
from rl_c4.search.rules.registry import RULES
from rl_c4.search.rules.selector.state import SAMPLE
from rl_c4.search.settings import SearchSettings
from tests.support.predictors import arbitrary, flat, random_states
from tests.support.selectors import recorded, selector_for

BASE = Path(__file__).parents[2] / "fixtures/v1/connect4-mlp.safetensors"


def simulation_rewards(game, predictor, states, teacher_values, **search):
    selector = selector_for(game)
    found, log = recorded(selector, predictor, states, SAMPLE, **search)
    lengths = found.roots["visits"].astype(np.int64) - 1
    potentials, values = rewards.potentials_and_values(
        selector, log.roots, teacher_values, lengths, True
    )
    return found, np.diff(potentials, axis=1), values


def experience_of(game, **changes):
    values = {"base": str(BASE), "search": {"sims": 8, "cache": 4096}} | changes
    return Experience(SelectorSettings.parse(values), arbitrary(game))


def test_rewards_sum_to_the_change_in_potential(connect4):
    states = random_states(connect4, 80, range(30))
    teacher_values = np.random.default_rng(0).uniform(-1, 1, (80, 7)).astype(np.float32)
    found, gains, values = simulation_rewards(connect4, arbitrary(connect4), states, teacher_values)
    start = analyse(connect4, arbitrary(connect4), states, SearchSettings(sims=1))
    is_quiet = ~start.edges["proven"].any(axis=1) & ~found.edges["proven"].any(axis=1)

    def potential(weights):
        return (teacher_values * weights**4).sum(axis=1) / (weights**4).sum(axis=1).clip(1e-30)

    change = potential(found.edges["visits"]) - potential(found.edges["prior"].astype(float))
    assert is_quiet.sum() > 20
    assert gains.sum(axis=1)[is_quiet] == pytest.approx(change[is_quiet], abs=2e-3)
    ended = np.arange(12) >= found.roots["visits"][:, None] - 1
    assert ended.any()
    assert not gains[ended].any()
    assert not values[:, -1].any()


@pytest.mark.parametrize(("position", "player"), [("717172", 0), ("6717172", 1)])
def test_finding_the_win_is_rewarded_for_either_player(connect4, position, player):
    """Column 7 wins at once, and the search finds that only by trying it."""
    states, teacher = connect4.parse(position)[None], SearchSettings(sims=100, proofs=False)
    teacher_values = teacher_values_of(
        analyse(connect4, flat(connect4), states, teacher, rule=TEACHER)
    )
    assert (connect4.mover(states[0]), teacher_values[0, 6]) == (player, 1)
    assert teacher_values[0, :6].max() < 0.5
    found, gains, _ = simulation_rewards(
        connect4, flat(connect4), states, teacher_values, sims=30, proofs=False
    )
    assert found.best_moves[0] == 6
    assert gains.sum() == pytest.approx(1 - teacher_values.mean(), abs=0.01)


@pytest.mark.parametrize(("position", "player"), [("71717", 1), ("671717", 0)])
def test_the_opponents_nodes_are_rewarded_for_refuting_a_bad_move(connect4, position, player):
    """All but column 7 lose, to column 7. The potential starts at −6/7 and ends near 0."""
    search, teacher = {"sims": 150, "proofs": False, "cache": 4096}, {"searches": 300, "roots": 1}
    experience = experience_of(
        connect4, search=search, teacher=teacher, gae_lambda=1, kept_steps=2**18
    )
    experience.predictor, experience._add_roots = flat(connect4), lambda *_: None
    experience._pool = Roots(connect4.parse(position)[None], np.float32([[-1] * 6 + [0]]))
    selector = selector_for(connect4)
    steps = experience.taught(selector, selector.rule(connect4)).steps
    depths = 4 * steps["obs"][:, 7 + 9]
    assert set(steps["player"][depths == 0]) == {player}
    assert set(steps["player"][depths == 1]) == {1 - player}
    earned = (steps["rewards"] * steps["weights"])[depths == 0].sum() / 300
    assert earned == pytest.approx(6 / 7, abs=0.15)
    is_untried = steps["obs"][:, 7 + 12 + 6 * 13 + 4] == 1
    could, did = (depths == 1) & is_untried, steps["actions"] == 6
    refuting, other = (steps["advantages"][could & side].mean() for side in (did, ~did))
    assert refuting > other + 0.004  # five standard errors


def test_a_new_base_is_not_answered_from_the_old_ones_cache(connect4):
    states, puct = random_states(connect4, 20, range(10)), RULES["puct"]
    used, fresh = experience_of(connect4), experience_of(connect4)
    used._search(states, puct)
    used.cache.version[0] += 1
    used.predictor = fresh.predictor = flat(connect4)
    assert np.array_equal(*(one._search(states, puct).edges["value"] for one in (used, fresh)))


def test_the_outcome_rewards_the_winners_nodes_and_punishes_the_losers(connect4):
    experience, winners = experience_of(connect4, games=1, reward="outcome"), set()
    search, last = experience._search, []
    experience._search = lambda states, rule: last.append(states[0]) or search(states, rule)
    for _ in range(10):
        steps = experience.outcomes(selector_for(connect4).rule(connect4)).steps
        if steps["rewards"].any():
            winners.add(winner := connect4.mover(last[-1]))  # who moved last
            assert steps["rewards"].tolist() == np.where(steps["player"] == winner, 1, -1).tolist()
    assert winners == {0, 1}


def test_roots_are_never_the_openings_of_the_closing_match(connect4):
    experience = experience_of(
        connect4, teacher={"sims": 8, "new_roots": 40, "roots": 4, "pool": 60}
    )
    selector = selector_for(connect4)
    for _ in range(2):
        experience.taught(selector, selector.rule(connect4))
    assert len(experience._pool.states) == 60
    assert not any(is_held_out(connect4, state) for state in experience._pool.states)
    assert all(is_held_out(connect4, one.state) for one in held_out_openings(connect4, 40))
    assert not any(is_held_out(connect4, one.state) for one in tuning_openings(connect4, 40))


def test_advantages_of_a_hand_worked_case():
    gains, values = np.float32([[1, 0, 2]]), np.float32([[2, 1, 3, 0]])
    assert rewards.generalised_advantages(gains, values, 0.5).tolist() == [[0.75, 1.5, -1]]
    assert rewards.generalised_advantages(gains, values, 1).tolist() == [[1, 1, -1]]
    two_roots = np.float32([[1], [10], [2], [20], [6], [30]])
    assert rewards.less_the_others(two_roots, 3)[:, 0].tolist() == [-3, -15, -1.5, 0, 4.5, 15]


def test_losses_of_hand_worked_cases():
    """The ratios are 2, 2 and 1: a gain is clipped at 1.2, and a loss is not."""
    batch = {
        "actions": torch.tensor([0, 0, 1]),
        "action_logp": torch.tensor([0.25, 0.25, 0.5]).log(),
        "advantages": torch.tensor([1.0, -1.0, 3.0]),
        "weights": torch.tensor([1.0, 1.0, 2.0]),
    }
    logits = torch.tensor([[0, 0, -1e9]] * 3)
    terms = {name: term.item() for name, term in ppo_terms(logits, batch, 0.2).items()}
    expected = {"ppo_loss": -(1.2 - 2 + 6) / 4, "entropy": math.log(2), "clipped_share": 0.5}
    assert terms == pytest.approx(expected)
    regret, _ = choice_terms(logits[:1], torch.tensor([[0.5, 0.1, -1]]))
    assert regret.item() == pytest.approx(0.2)

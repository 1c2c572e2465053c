"""Runs searches with a frozen network, and turns their steps into column arrays."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from rl_c4.algorithms.selector import rewards
from rl_c4.algorithms.selector.games import Searched, play_out, trainable
from rl_c4.algorithms.selector.settings import SelectorSettings
from rl_c4.algorithms.selector.teacher import TEACHER, Roots, teacher_values_of
from rl_c4.errors import TrainingError
from rl_c4.files.tensors import Arrays
from rl_c4.kernels.compiled import Int64Array
from rl_c4.kernels.randomness import new_streams
from rl_c4.networks.selector.network import Selector
from rl_c4.rows import join_rows, take_rows
from rl_c4.search.analysis import Analysis, analyse
from rl_c4.search.batch import Predictor
from rl_c4.search.cache import new_cache
from rl_c4.search.rules.registry import RULES, Rule, selector_rule
from rl_c4.search.rules.selector.log import FIRST_SEARCH, SEEN, Log, new_log
from rl_c4.search.rules.selector.state import IMITATE, SAMPLE, Inputs
from rl_c4.search.tree import Records

GAMES_FOR_ROOTS = 2  # for each new root wanted; that lasts for many fragments, and fills batches
SNAPSHOTS = 4  # of each search, for the critic


class RecordedSteps(NamedTuple):
    imitated: bool
    steps: Arrays
    """A row for each kept step. `obs` begins with the legal-move mask, as logit offsets."""
    roots: Arrays
    """With the teacher's reward: snapshots of roots mid-search, and each final potential."""


def _columns(steps: Records, rows: np.ndarray, kept: np.ndarray, **more: np.ndarray) -> Arrays:
    columns = {
        "obs": rows,
        "actions": steps["choice"].astype(np.int64),
        "action_logp": steps["log_probability"],
        "player": steps["player"],
        "weights": steps["weight"],
    }
    return {name: column[kept] for name, column in (columns | more).items()}


class Experience:
    """One runner's source of fragments. `counts` grows with all that it does."""

    def __init__(self, settings: SelectorSettings, predictor: Predictor) -> None:
        self.settings, self.predictor, self.game = settings, predictor, settings.make_game()
        self.cache = new_cache(self.game, settings.search.cache)
        self.rng = np.random.default_rng(settings.seed)
        self.counts: Counter[str] = Counter()
        self._waiting = np.zeros((0, self.game.state_size), np.int64)
        self._pool = Roots(self._waiting, np.zeros((0, self.game.max_edges), np.float32))

    def _search(self, states: Int64Array, rule: Rule, **changes: float) -> Analysis:
        search = self.settings.search.model_copy(update=changes)
        streams = new_streams(len(states), int(self.rng.integers(2**63)))
        found = analyse(self.game, self.predictor, states, search, streams, rule, self.cache)
        self.counts["simulations"] += int(found.roots["visits"].sum()) - len(states)
        return found

    def _recording(self, rule: Rule, mode: int, roots: tuple[int, int, int]) -> tuple[Rule, Log]:
        assert rule.selector
        size, seed = rule.selector.inputs.row_size(self.game), int(self.rng.integers(2**63))
        log = new_log(self.settings.kept_steps, size, roots, seed)
        return selector_rule(rule.name, rule.selector._replace(mode=mode, log=log)), log

    def _record_games(
        self, rule: Rule, mode: int
    ) -> tuple[Searched, Records, np.ndarray, np.ndarray]:
        """Returns the searches of new games, their steps and inputs, and which are trainable."""
        rule, log = self._recording(rule, mode, (0, 0, 0))

        def search(states: Int64Array) -> Analysis:
            found = self._search(states, rule)
            log.counts[FIRST_SEARCH] += len(states)
            return found

        searched = play_out(self.game, search, self.settings.games, self.rng)
        steps, rows = log.taken()
        self.counts["search_steps"] += int(log.counts[SEEN])
        return searched, steps, rows, trainable(self.game, searched.states)[steps["search"]]

    def imitation(self, rule: Rule) -> RecordedSteps:
        """Records PUCT's choices, weighted so that every move index has the same total weight."""
        _, steps, rows, kept = self._record_games(rule, IMITATE)
        frequencies = np.bincount(steps["choice"], kept).clip(1)
        steps["weight"] = frequencies.mean() / frequencies[steps["choice"]]
        return RecordedSteps(True, _columns(steps, rows, kept), {})

    def outcomes(self, rule: Rule) -> RecordedSteps:
        """Records the reference reward: a step's advantage is the game's result for its player."""
        searched, steps, rows, kept = self._record_games(rule, SAMPLE)
        reward = searched.outcomes[steps["search"], steps["player"]]
        return RecordedSteps(
            False, _columns(steps, rows, kept, rewards=reward, advantages=reward), {}
        )

    def taught(self, selector: Selector, rule: Rule) -> RecordedSteps:
        settings, teacher = self.settings, self.settings.teacher
        c, fpu, _ = selector.constants.tolist()
        self._add_roots(rule, {"c": c, "fpu": fpu})
        sims = int(self.rng.choice([settings.search.sims, *settings.mixed_sims]))
        count = max(1, teacher.roots * min(sims, settings.search.sims) // sims)
        drawn = self.rng.permutation(len(self._pool.states))[:count]
        roots = take_rows(self._pool, np.tile(drawn, teacher.searches))

        shape = (len(roots.states), sims + 1, Inputs().row_size(self.game))
        rule, log = self._recording(rule, SAMPLE, shape)
        lengths = self._search(roots.states, rule, sims=sims).roots["visits"].astype(np.int64) - 1
        chooses = settings.search.learned != "selection"
        potentials, values = rewards.potentials_and_values(
            selector, log.roots, roots.teacher_values, lengths, chooses
        )
        gains = np.diff(potentials, axis=1)
        advantages = rewards.generalised_advantages(gains, values, settings.gae_lambda)
        advantages = rewards.less_the_others(advantages, teacher.searches)

        steps, rows = log.taken()
        self.counts["search_steps"] += int(log.counts[SEEN])
        when, kept = (steps["search"], steps["simulation"]), np.arange(len(steps))
        columns = _columns(steps, rows, kept, rewards=gains[when], advantages=advantages[when])
        return RecordedSteps(
            False, columns, self._snapshots(log, roots, lengths, potentials[:, -1])
        )

    def _snapshots(self, log: Log, roots: Roots, lengths: Int64Array, ends: np.ndarray) -> Arrays:
        """Samples the root of each search at its end, and after random numbers of simulations."""
        searches = np.tile(np.arange(len(lengths)), SNAPSHOTS)
        times = self.rng.integers(lengths[searches] + 1)
        times[: len(lengths)] = lengths
        return {
            "obs": log.roots[searches, times],
            "teacher_values": roots.teacher_values[searches],
            "final_potential": ends[searches],
        }

    def _add_roots(self, rule: Rule, constants: dict[str, float]) -> None:
        """Adds teacher-valued roots to the pool, and measures regret on them before training."""
        teacher, puct = self.settings.teacher, RULES["puct"]
        if len(self._waiting) < teacher.new_roots:
            self._find_roots(constants)
        lacking = min(teacher.roots, teacher.pool) - len(self._pool.states)
        states, self._waiting = np.split(self._waiting, [max(teacher.new_roots, lacking)])
        taught = self._search(states, TEACHER, sims=teacher.sims, c=teacher.c, noise=0)
        new = Roots(states, teacher_values_of(taught))
        for name, one in {"regret": rule, "puct_regret": puct}.items():
            regrets = new.regrets(self._search(states, one, **constants).choices)
            self.counts[name] += float(regrets.sum())  # type: ignore[assignment]
        self.counts["roots"] += len(states)
        pool = join_rows([self._pool, new])
        self._pool = take_rows(pool, np.arange(len(pool.states))[-teacher.pool :])

    def _find_roots(self, constants: dict[str, float]) -> None:
        """Plays games with PUCT, and queues their undecided positions for the teacher."""
        teacher, puct = self.settings.teacher, RULES["puct"]
        games = max(GAMES_FOR_ROOTS * teacher.new_roots, 32)
        searched = play_out(
            self.game, lambda s: self._search(s, puct, **constants), games, self.rng
        )
        states = searched.states[~searched.proven & (abs(searched.values) <= teacher.decided)]
        states = np.unique(states, axis=0)
        self._waiting = self.rng.permutation(states[trainable(self.game, states)])
        if not len(self._waiting):
            raise TrainingError(
                "the search finds every position decided, so a selector has nothing to learn: "
                "lower search.sims or raise teacher.decided"
            )

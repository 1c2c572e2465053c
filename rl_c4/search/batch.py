"""Many searches at once. Each runs until it needs the network, and all ask together."""

from collections.abc import Callable
from typing import NamedTuple

import numba
import numpy as np
from numpy.typing import NDArray

from rl_c4.compiled import Float32Array, Int64Array, address_of, fill, inlined, kernel, prefetch
from rl_c4.errors import InputError
from rl_c4.games.game import Game
from rl_c4.games.rules import Rules
from rl_c4.search import cache as caching
from rl_c4.search.cache import Cache, new_cache
from rl_c4.search.learned import steps
from rl_c4.search.learned.steering import Steering, new_steering
from rl_c4.search.leaves import ROLLOUTS, evaluate_leaf
from rl_c4.search.parts import (
    LEARNED_CHOOSE,
    LEARNED_SELECT,
    PartAddresses,
    call_choose,
    call_learned_choose,
)
from rl_c4.search.rule import Rule, find_rule
from rl_c4.search.settings import SearchSettings
from rl_c4.search.simulation import Context, add_node, back_up, descend, expand
from rl_c4.search.tree import (
    CONSTANTS,
    CONSULTING,
    FINISHED,
    NONE,
    ROOT,
    SEARCHING,
    WAITING,
    Forest,
    Records,
    Scratch,
    Tree,
    new_forest,
    new_scratch,
    tree_bytes,
)

MAX_FOREST_BYTES = 2 * 2**30

Evaluator = Callable[[Int64Array], Float32Array]
"""[row, state] → [row, a logit for each policy index, then a value for each player].
The values start with the mover's and go on in seat order. In a game with no policy, a shortlist
takes the place of the logits."""

SIMULATIONS, EVALUATIONS, CACHE_HITS = range(3)


class Batch(NamedTuple):
    """All that the compiled search reads and writes."""

    rules: Rules
    parts: PartAddresses
    steering: Steering
    constants: Records  # [1]
    scratch: Scratch
    forest: Forest
    cache: Cache
    blank: Float32Array  # [1, output] of zeros that answer everything; no rows with a network
    requests: Int64Array  # [row, state]: what the waiting trees ask, in their order
    weights: NDArray[np.float64]  # [tree, root move]: the policy target of a finished search
    counts: Int64Array  # [SIMULATIONS, EVALUATIONS, CACHE_HITS]


@numba.njit(inline="always")  # a real call cannot return a record inside a tuple
def tree_at(forest: Forest, index: int) -> Tree:
    return Tree(
        forest.heads[index],
        forest.nodes[index],
        forest.states[index],
        forest.edges[index],
        forest.streams[index],
        forest.tallies[index],
        forest.slots[index],
    )


@inlined
def plant(tree: Tree) -> None:
    """Starts a search from the unfinished position in `tree.states[ROOT]`."""
    tree.head.status, tree.head.node_count, tree.head.edge_count = SEARCHING, 0, 0
    tree.head.paused = NONE
    fill(tree.tallies, 0)
    fill(tree.slots, 0)
    add_node(tree, NONE, NONE, NONE)


@kernel
def _plant_all(forest: Forest, trees: Int64Array) -> None:
    for index in trees:
        plant(tree_at(forest, index))


@inlined
def _warm_up(tree: Tree) -> None:
    """The network has pushed every tree out of the processor's cache since its last turn."""
    if tree.head.status == WAITING:
        prefetch(tree.nodes[: min(tree.head.node_count + 1, 16)])
        prefetch(tree.edges[: min(tree.head.edge_count, 8)])
        prefetch(tree.edges[max(tree.head.edge_count - 8, 0) : tree.head.edge_count + 8])
        prefetch(tree.states[tree.head.leaf])


@inlined
def _choose(context: Context, steering: Steering, tree: Tree, weights: NDArray[np.float64]) -> int:
    if steering.choose:
        return call_learned_choose(steering.choose, (context.constants, steering, tree, weights))
    root = tree.nodes[ROOT]
    arguments = (context.constants, root, tree.edges[: root.edge_count], weights)
    return call_choose(context.parts.choose, arguments)


@kernel
def _advance(batch: Batch, outputs: Float32Array) -> int:
    """Answers the waiting trees, then runs every tree until it waits again or is finished.

    Returns the number of new requests.
    """
    context = Context(batch.rules, batch.parts, batch.constants[0], batch.scratch)
    caching.store(batch.cache, batch.requests, outputs)
    answered = asked = 0
    for index in range(len(batch.forest.heads)):
        if index + 1 < len(batch.forest.heads):
            _warm_up(tree_at(batch.forest, index + 1))
        tree = tree_at(batch.forest, index)
        root, head = tree.nodes[ROOT], tree.head
        answers, row = outputs, NONE  # where the output for the tree's leaf is, if at hand
        if head.status == WAITING:
            head.status, row = SEARCHING, answered
            answered += 1
        elif head.status == CONSULTING:
            head.status = SEARCHING
        while head.status == SEARCHING:
            if row != NONE:
                node, edge = head.leaf, NONE
                wanted, row = evaluate_leaf(context, tree, answers[row]), NONE
            elif root.visits > context.constants.sims or (root.proven and root.visits > 0):
                head.choice = _choose(context, batch.steering, tree, batch.weights[index])
                head.status = FINISHED
                break
            else:
                node, edge = descend(context, batch.steering, tree)
                if node == NONE:
                    break
                if tree.nodes[node].visits == 0:
                    expand(context, tree, node)
                # A root always gets priors.
                is_open = edge == NONE and (node == ROOT or not tree.nodes[node].proven)
                head.leaf, head.rollout, wanted = node, 0, node if is_open else NONE

            if wanted == NONE:
                batch.counts[SIMULATIONS] += root.visits > 0 or context.constants.sims == 0
                back_up(context, tree, node, edge)
            elif len(batch.blank):
                answers, row = batch.blank, 0
            else:
                request = batch.requests[asked]
                head.symmetry = caching.canonicalise(
                    batch.rules, tree.states[wanted], request, batch.scratch.state
                )
                answers, row = batch.cache.outputs, caching.look_up(batch.cache, request)
                if row == NONE:
                    head.status = WAITING
                    asked += 1
                batch.counts[EVALUATIONS if row == NONE else CACHE_HITS] += 1
    return asked


def check_size(game: Game, sims: int, trees: int) -> None:
    """Refuses a forest that would take too much memory."""
    size = trees * tree_bytes(game, sims)
    if size > MAX_FOREST_BYTES:
        raise InputError(
            f"{trees:,} games at once with {sims:,} simulations need {size / 2**30:.1f} GiB of "
            f"trees, and the limit is {MAX_FOREST_BYTES // 2**30} GiB: lower one of them"
        )


def _steering(game: Game, settings: SearchSettings, rule: Rule, trees: int) -> Steering:
    steering = new_steering(game, rule.learned, settings.learned, trees)
    if rule.learned is None:
        return steering
    select = address_of(steps.select, LEARNED_SELECT)
    return steering._replace(select=select, choose=address_of(steps.choose, LEARNED_CHOOSE))


class Search:
    """A forest with one tree for each random stream. Take its `requests`, `answer` them, repeat."""

    def __init__(
        self,
        game: Game,
        settings: SearchSettings,
        streams: NDArray[np.uint64],
        rule: Rule | None = None,
        cache: Cache | None = None,
        has_network: bool = True,
    ) -> None:
        """`rule` is by default the one that `settings` name. Without a network, nothing is ever
        requested: priors are uniform and values zero."""
        check_size(game, settings.sims, len(streams))
        rule = rule or find_rule(settings.rule)
        if settings.widening and (rule.learned or rule.name == "gumbel"):
            raise InputError(f"widening: the rule {rule.name} has its own way to narrow the moves")
        values = dict(settings) | {
            "rollout": ROLLOUTS.index(settings.rollout),
            # "No search" must not look ahead, and a shortlist proves nothing of the other moves.
            "proofs": settings.proofs and settings.sims > 0 and game.policy_size > 0,
            "uniform": settings.prior == "uniform",
        }
        self._no_outputs = np.zeros((0, game.output_size), np.float32)
        self.batch = Batch(
            rules=game.rules,
            parts=rule.parts.addresses(),
            steering=_steering(game, settings, rule, len(streams)),
            constants=np.array([tuple(values[name] for name in CONSTANTS.names or ())], CONSTANTS),
            scratch=new_scratch(game),
            forest=new_forest(game, settings.sims, streams, rule.tallies(game), settings.graph),
            cache=cache or new_cache(game, settings.cache * has_network),
            blank=np.zeros((0 if has_network else 1, self._no_outputs.shape[1]), np.float32),
            requests=np.zeros((len(streams), game.state_size), np.int64),
            weights=np.zeros((len(streams), game.max_edges)),
            counts=np.zeros(3, np.int64),
        )
        self._game, self._settings, self._rule, self._waiting = game, settings, rule, 0

    def update(self, rule: Rule) -> None:
        """Takes newer weights for its selector, even in the middle of a search."""
        steering = _steering(self._game, self._settings, rule, len(self.batch.requests))
        self._rule = rule
        self.batch = self.batch._replace(steering=steering._replace(rows=self.batch.steering.rows))

    @property
    def requests(self) -> Int64Array:
        """[row, state]: what the trees wait to have evaluated. There may be none."""
        return self.batch.requests[: self._waiting]

    def plant(self, trees: Int64Array, states: Int64Array) -> None:
        """Starts searching these unfinished `states` in these idle or finished `trees`."""
        self.batch.forest.states[trees, ROOT] = states
        _plant_all(self.batch.forest, trees)

    def answer(self, outputs: Float32Array | None, version: int = 0) -> None:
        """Takes the outputs for `requests`, or None if there are none, and searches on.

        Different weights must have different versions, which keeps the cache from mixing them.
        """
        if outputs is None:
            outputs = self._no_outputs
        else:
            self.batch.cache.version[0] = version
        if outputs.shape != (self._waiting, self._no_outputs.shape[1]):
            raise ValueError(f"the evaluator gave {outputs.shape} for {self._waiting} states")
        self._advise()
        try:
            self._waiting = _advance(self.batch, np.require(outputs, np.float32, ["C", "W"]))
        except Exception as error:
            if self._rule.source is None or isinstance(error, InputError):
                raise
            raise InputError(f"{self._rule.name}: select raised {error!r}") from None

    def _advise(self) -> None:
        """Answers the trees that consult a selector, all in one batch."""
        learned, steering = self._rule.learned, self.batch.steering
        if learned and callable(learned.policy):
            trees = np.flatnonzero(self.batch.forest.heads["status"] == CONSULTING)
            if len(trees):
                steering.scores[trees] = learned.policy(steering.rows[trees])

    def step(self, evaluator: Evaluator | None) -> None:
        """The evaluator's weights are those of the cache's present version."""
        outputs = evaluator(self.requests) if evaluator and self._waiting else None
        self.answer(outputs, self.batch.cache.version[0])

    def counts(self) -> dict[str, int]:
        """Totals since this search was made."""
        names = ("simulations", "evaluations", "cache_hits")
        return dict(zip(names, self.batch.counts.tolist(), strict=True))

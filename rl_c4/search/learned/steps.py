"""A selector's two decisions: which edge a simulation follows, and which root move is played."""

import math

import numpy as np
from numpy.typing import NDArray

from rl_c4.compiled import Float32Array, copy, fill, inlined, kernel
from rl_c4.games.rules import Rules, call_policy_index
from rl_c4.randomness import Stream, uniform
from rl_c4.search.formulas import q_value
from rl_c4.search.learned import inputs
from rl_c4.search.learned.dense import MASKED, add_move_scores, add_scores
from rl_c4.search.learned.log import FIRST_SEARCH, claim, share_kept
from rl_c4.search.learned.steering import IMITATE, MOVE_INPUTS, NODE_INPUTS, PLAY, SAMPLE, Steering
from rl_c4.search.parts import most_visited
from rl_c4.search.tree import CONSULTING, NONE, ROOT, Record, Records, Scratch, Tree, edges_of

VISITS_POWER = 4.0  # an untrained chooser's odds are visits to this power
HOPELESS = -8.0  # an offset; a trained selector made up for none below -6 in 190,000 steps


@inlined
def _add_scores(
    net: Float32Array, steering: Steering, inputs: Float32Array, scores: Float32Array
) -> None:
    node, moves = inputs[:NODE_INPUTS], inputs[NODE_INPUTS:]
    add_move_scores(net, node, moves, MOVE_INPUTS, steering.hidden, scores)


@inlined
def _pad(row: Float32Array, slots: int, count: int) -> None:
    """Clears what a per-move row holds beyond its node's `count` moves."""
    fill(row[count:slots], MASKED)
    fill(row[slots + NODE_INPUTS + MOVE_INPUTS * count :], 0)


@inlined
def _describe_root(
    constants: Record, steering: Steering, tree: Tree, weights: NDArray[np.float64]
) -> int:
    """Fills and logs the chooser's row. Returns the most visited move, and writes its `weights`."""
    root, row, slots = tree.nodes[ROOT], steering.root, len(steering.slots)
    edges, plan, log = edges_of(tree, root), steering.plan[0], steering.log
    inputs.write_puct(plan, root, edges, row)
    inputs.describe_moves(plan, max(constants.sims, 1), tree, root, row, row[slots:])
    best = most_visited(constants, root, edges, weights)
    for index in range(len(edges)):
        share = weights[index] / weights[best]
        row[index] = VISITS_POWER * math.log(share) if share > 0 else MASKED
    _pad(row, slots, len(edges))
    if len(log.roots):
        copy(row, log.roots[tree.head.search + log.counts[FIRST_SEARCH], root.visits - 1])
    return best


@inlined
def _describe(
    constants: Record, rules: Rules, scratch: Scratch, steering: Steering, tree: Tree, index: int
) -> None:
    """Completes a row that begins with PUCT's offsets, and notes each edge's slot."""
    plan, node = steering.plan[0], tree.nodes[index]
    row, edges = steering.rows[_place(steering, tree)], edges_of(tree, node)
    rest = row[plan.slots :]
    if plan.per_move:
        inputs.describe_moves(plan, constants.sims, tree, node, row, rest)
        _pad(row, plan.slots, len(edges))
        for edge in range(len(edges)):
            steering.slots[edge] = edge
        return
    copy(row[: len(edges)], scratch.weights)
    fill(row[: plan.slots], MASKED)
    for edge in range(len(edges)):
        arguments = (rules.constants, tree.states[index], edges[edge].move)
        steering.slots[edge] = call_policy_index(rules.policy_index, arguments)
        row[steering.slots[edge]] = 0 if scratch.weights[edge] > MASKED else MASKED
    count = inputs.describe_slots(plan, node, edges, steering.slots, rest)
    inputs.describe_boards(plan, rules, scratch.features, tree, index, rest[count:])


@inlined
def _place(steering: Steering, tree: Tree) -> int:
    return 0 if len(steering.policy) else tree.head.index


@inlined
def _pick(
    steering: Steering, scores: Float32Array, odds: NDArray[np.float64], best: int, stream: Stream
) -> tuple[int, float]:
    """An edge and its probability. Equal scores go to `best`, and so do those that are NaN."""
    slots = steering.slots
    for edge in range(len(odds)):
        if odds[edge] > 0 and scores[slots[edge]] > scores[slots[best]]:
            best = edge
    if steering.plan[0].mode != SAMPLE:
        return best, 1.0
    total = 0.0
    for edge in range(len(odds)):
        odds[edge] *= math.exp(scores[slots[edge]] - scores[slots[best]])
        total += odds[edge]
    remaining = uniform(stream) * total
    for edge in range(len(odds)):
        remaining -= odds[edge]
        if remaining < 0:
            return edge, odds[edge] / total
    return best, 1 / total


@inlined
def _record(
    steering: Steering, tree: Tree, node: Record, edges: tuple[int, int], chance: float
) -> None:
    """`edges` are the one chosen and PUCT's."""
    log, plan = steering.log, steering.plan[0]
    share = share_kept(chance) if plan.mode == SAMPLE else 1.0
    index = claim(log, share)
    if index == NONE:
        return
    copy(steering.rows[_place(steering, tree)], log.rows[index])
    step = log.steps[index]
    step.search = tree.head.search + log.counts[FIRST_SEARCH]
    step.simulation, step.player, step.depth = tree.nodes[ROOT].visits - 1, node.player, node.depth
    step.choice, step.puct = steering.slots[edges[0]], steering.slots[edges[1]]
    step.log_probability, step.weight = math.log(chance), 1 / share
    for side in range(2):
        edge, move = tree.edges[node.first_edge + edges[side]], step.moves[side]
        move[0], move[1] = edge.prior, edge.visits
        move[2], move[3] = q_value(plan, node, edge), inputs.spread(edge)


@inlined
def _has_alternatives(offsets: Float32Array) -> bool:
    count = 0
    for offset in offsets:
        count += offset > MASKED
    return count > 1


@inlined
def _spare_scorer(edges: Records, offsets: Float32Array) -> None:
    """Masks hopeless moves, and all untried ones but the likeliest: they differ only in that."""
    kept = NONE
    for index in range(len(edges)):
        if offsets[index] < HOPELESS:
            offsets[index] = MASKED
        elif edges[index].visits == 0 and not edges[index].proven:
            if kept == NONE:
                kept = index
            elif edges[index].prior > edges[kept].prior:
                offsets[kept], kept = MASKED, index
            else:
                offsets[index] = MASKED


@kernel
def select(
    constants: Record, rules: Rules, scratch: Scratch, steering: Steering, tree: Tree, index: int
) -> int:
    """The edge to follow from a node, or `NONE` after asking an adviser about it."""
    plan, node, head = steering.plan[0], tree.nodes[index], tree.head
    edges, place = edges_of(tree, node), _place(steering, tree)
    row, scores = steering.rows[place], steering.scores[place]
    is_advised, head.paused = head.paused != NONE, NONE
    if index == ROOT and not is_advised:
        inputs.update_notes(tree)
        if len(steering.log.roots):
            _describe_root(constants, steering, tree, scratch.weights)

    choice = puct = inputs.write_puct(plan, node, edges, row)
    if plan.mode == PLAY and plan.shortcuts:
        _spare_scorer(edges, row)
    if plan.selects and _has_alternatives(row[: len(edges)]):
        _describe(constants, rules, scratch, steering, tree, index)
        chance, odds = 1.0, scratch.weights[: len(edges)]
        if plan.mode != IMITATE:
            if len(steering.policy):
                copy(row, scores)
                if plan.per_move:
                    _add_scores(steering.policy, steering, row[plan.slots :], scores[: len(edges)])
                else:
                    add_scores(steering.policy, row[plan.slots :], steering.hidden, scores)
            elif not is_advised:
                head.status, head.paused = CONSULTING, index
                return NONE
            for edge in range(len(edges)):
                odds[edge] = row[steering.slots[edge]] > MASKED
            choice, chance = _pick(steering, scores, odds, puct, tree.stream)
        _record(steering, tree, node, (choice, puct), chance)
    if index == ROOT:
        head.note = inputs.root_margin(plan, node, edges, choice)
    return choice


@kernel
def choose(constants: Record, steering: Steering, tree: Tree, weights: NDArray[np.float64]) -> int:
    """The root move to play. Its weights are the visits, tilted by what the chooser adds."""
    root, plan = tree.nodes[ROOT], steering.plan[0]
    inputs.update_notes(tree)
    best = _describe_root(constants, steering, tree, weights)
    if not plan.chooses or plan.mode == IMITATE or root.proven or root.visits == 1:
        return best
    scores = steering.root[: root.edge_count]
    _add_scores(steering.chooser, steering, steering.root[len(steering.slots) :], scores)
    for index in range(len(scores)):
        if weights[index] > 0 and scores[index] > scores[best]:
            best = index
    for index in range(len(scores)):
        weights[index] = math.exp((scores[index] - scores[best]) / VISITS_POWER)
    return best

"""What a leaf is worth: the network's value, a rollout's outcome, or a mix."""

import math

from rl_c4.compiled import Float32Array, Int64Array, copy, fill, inlined
from rl_c4.games.rules import call_moves, call_play, call_result
from rl_c4.randomness import below
from rl_c4.search import long_lists
from rl_c4.search.simulation import Context, absorb, logit
from rl_c4.search.tree import NONE, ROOT, Tree

ROLLOUTS = ("none", "random", "greedy")
NO_ROLLOUT, RANDOM, GREEDY = range(3)
MAX_ROLLOUT_MOVES = 10_000  # a rollout that goes round in circles is worth 0 to all


@inlined
def _rollout_move(context: Context, tree: Tree, state: Int64Array, output: Float32Array) -> int:
    moves = context.scratch.moves
    count = call_moves(context.rules.moves, (context.rules.constants, state, moves))
    if context.constants.rollout == RANDOM:
        return moves[below(tree.stream, count)]
    if context.rules.shortlist:
        return long_lists.entry(output, 0, moves[0])[0]
    best, best_logit = moves[0], -math.inf
    for move in moves[:count]:
        rating = logit(context, tree, state, move, output)
        if rating > best_logit:
            best, best_logit = move, rating
    return best


@inlined
def evaluate_leaf(context: Context, tree: Tree, output: Float32Array) -> int:
    """Takes the network's `output` for the leaf, or for the position that its rollout has reached.

    Returns `NONE` once the leaf has its value, and until then which of the tree's states the
    network must see next.
    """
    rules, head, values = context.rules, tree.head, context.scratch.values
    leaf, state = tree.nodes[head.leaf], tree.states[head.node_count]  # the spare state
    if head.rollout == 0:
        absorb(context, tree, output)
        if context.constants.rollout == NO_ROLLOUT or head.leaf == ROOT:
            return NONE
        copy(tree.states[head.leaf], state)
    while True:
        move = _rollout_move(context, tree, state, output)
        call_play(rules.play, (rules.constants, state, move, tree.stream))
        head.rollout += 1
        if call_result(rules.result, (rules.constants, state, values)):
            break
        if head.rollout == MAX_ROLLOUT_MOVES:
            fill(values, 0)
            break
        if context.constants.rollout == GREEDY:
            return head.node_count
    for player in range(len(values)):
        leaf.value[player] += context.constants.mix * (values[player] - leaf.value[player])
    leaf.estimate = leaf.value[leaf.player]
    return NONE

"""Carries what one search has found below a position over to a search of that position."""

from rl_c4.kernels.compiled import Int64Array, copy, inlined, kernel
from rl_c4.search.batch import tree_at
from rl_c4.search.cache import compare
from rl_c4.search.graph import find_transposition
from rl_c4.search.tree import NONE, ROOT, Forest, Tree, edges_of


@kernel
def find_node(forest: Forest, index: int, state: Int64Array) -> int:
    """The most visited node of a tree that holds `state` and has its priors, or `NONE`."""
    tree, best, most = tree_at(forest, index), NONE, 0
    for place in range(tree.header.node_count):
        node = tree.nodes[place]
        if node.visits > most and compare(state, tree.states[place]) == 0:
            for edge in edges_of(tree, node):
                if edge.prior > 0:  # a node that the rules alone prove gets none
                    best, most = place, node.visits
    return best


@inlined
def _append(old: Tree, new: Tree, index: int, parent: int, parent_edge: int, sibling: int) -> int:
    """Copies a node. Until its turn comes, its `first_edge` is still that of the old tree."""
    place = new.header.node_count
    new.header.node_count += 1
    new.nodes[place] = old.nodes[index]
    copy(old.states[index], new.states[place])
    node = new.nodes[place]
    node.parent, node.parent_edge, node.sibling = parent, parent_edge, sibling
    node.depth = 0 if parent == NONE else new.nodes[parent].depth + 1
    return place


@kernel
def copy_subtree(forest: Forest, source: int, top: int, target: int, is_graph: bool) -> None:
    """Gives the search just started in `target` all that `source` has below its node `top`."""
    old, new = tree_at(forest, source), tree_at(forest, target)
    new.header.node_count, new.header.kept = 0, old.nodes[top].visits - 1
    new.header.leaf, index = ROOT, _append(old, new, top, NONE, NONE, NONE)
    while index < new.header.node_count:
        node = new.nodes[index]
        edges, node.first_edge = edges_of(old, node), new.header.edge_count
        new.header.edge_count += len(edges)
        for offset in range(len(edges)):
            place = node.first_edge + offset
            new.edges[place] = edges[offset]
            edge = new.edges[place]
            child, edge.child = edge.child, NONE
            if is_graph and child != NONE and not edge.chance:
                edge.child = find_transposition(new, old.states[child], node.depth + 1)
                child = child if edge.child == NONE else NONE
            while child != NONE:
                edge.child = _append(old, new, child, index, place, edge.child)
                child = old.nodes[child].sibling
        index += 1

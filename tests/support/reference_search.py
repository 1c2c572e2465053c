"""PUCT with proofs as one would first write it: objects, recursion, one leaf at a time."""

import math

import numpy as np


class Move:
    def __init__(self, move):
        self.move, self.prior, self.child = move, 0.0, None
        self.samples = []
        self.exact = None


class Node:
    def __init__(self, state):
        self.state, self.moves, self.player = state, [], None
        self.samples = []
        self.exact = None


def value(thing, player):
    if thing.exact is not None:
        return float(thing.exact[player])
    return sum(sample[player] for sample in thing.samples) / len(thing.samples)


class ReferenceSearch:
    """For games without chance. `glance` looks for wins in one, as Connect 4's `foresee` does."""

    def __init__(self, game, evaluator, settings, glance):
        self.game, self.evaluator, self.settings, self.glance = game, evaluator, settings, glance

    def run(self, state):
        root = Node(state)
        self.expand(root, is_root=True)
        for _ in range(self.settings.sims):
            if root.exact is not None:
                break
            self.simulate(root)
        return root

    def simulate(self, node):
        if not node.samples:
            return self.expand(node)
        if node.exact is not None:
            return node.exact
        move = self.select(node)
        if move.exact is not None:
            values = move.exact
        else:
            move.child = move.child or Node(self.after(node.state, move.move))
            values = self.simulate(move.child)
        move.samples.append(values)
        node.samples.append(values)
        if self.settings.proofs and move.child and move.child.exact is not None:
            move.exact = move.child.exact
            self.prove(node)
        return values if node.exact is None else node.exact

    def select(self, node):
        def score(move):
            if move.exact is not None and move.exact[node.player] == -1:
                return -math.inf
            known = move.samples or move.exact is not None
            q = value(move, node.player) if known else value(node, node.player) - self.settings.fpu
            bonus = self.settings.c * move.prior * math.sqrt(len(node.samples))
            return q + bonus / (1 + len(move.samples))

        return max(node.moves, key=score)

    def expand(self, node, is_root=False):
        values = node.exact = self.game.final_values(node.state)
        if values is None:
            node.player = self.game.mover(node.state)
            node.moves = [Move(move) for move in self.game.legal_moves(node.state)]
            if self.settings.proofs and self.glance:
                for move in node.moves:
                    move.exact = self.decided(self.after(node.state, move.move))
                self.prove(node)
            values = self.ask_network(node) if node.exact is None or is_root else node.exact
        node.samples.append(values)
        return values

    def decided(self, state):
        values = self.game.final_values(state)
        replies = self.game.legal_moves(state) if values is None else []
        outcomes = [values, *(self.game.final_values(self.after(state, m)) for m in replies)]
        return next((found for found in outcomes if found is not None and found.any()), None)

    def prove(self, node):
        proven = [move.exact for move in node.moves if move.exact is not None]
        best = max(proven, key=lambda values: values[node.player], default=None)
        if best is not None and (best[node.player] == 1 or len(proven) == len(node.moves)):
            node.exact = best

    def ask_network(self, node):
        """The network sees the least image of the position."""
        game, images = self.game, []
        for symmetry in range(len(game.rules.symmetries)):
            image = node.state.copy()
            game.transform(game.constants, image, symmetry)
            images.append((image.tolist(), symmetry))
        image, symmetry = min(images)
        output = self.evaluator(np.array([image]))[0].astype(float)
        indices = [game.policy_index(game.constants, node.state, m.move) for m in node.moves]
        odds = np.exp(output[game.rules.symmetries[symmetry][indices]])
        for move, prior in zip(node.moves, odds / odds.sum(), strict=True):
            move.prior = prior
        return np.roll(output[game.policy_size :], node.player)

    def after(self, state, move):
        return self.game.after(state, move, np.zeros(1, np.uint64))

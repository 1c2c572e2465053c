"""A learned selector: a policy for selection, a chooser for the final move, and a critic."""

import copy
from collections.abc import Callable
from typing import NamedTuple

import torch
from torch import Tensor, nn

from rl_c4.errors import InputError
from rl_c4.files.tensors import Arrays
from rl_c4.games.game import Game
from rl_c4.kernels.compiled import Float32Array
from rl_c4.networks.network import to_tensors
from rl_c4.networks.selector.prior_order import follows_prior
from rl_c4.networks.selector.scorers import Attention, Crn, PerMove, SlotMlp, split_rows
from rl_c4.networks.selector.settings import SelectorArchitecture
from rl_c4.search.rules.registry import Rule, selector_rule
from rl_c4.search.rules.selector.dense import MASKED
from rl_c4.search.rules.selector.state import FrozenSelector, Inputs

BATCH_STEP = 8  # torch builds a kernel for every batch size it meets


class _Scorer(NamedTuple):
    make: Callable[[Game, Inputs, int, int], nn.Module]
    width: int
    layers: int


_SCORERS = {  # by kind, without its -qv and -mh
    "per-move": _Scorer(lambda _, __, width, layers: PerMove(width, layers, gain=2), 32, 1),
    "attention": _Scorer(lambda _, __, width, layers: Attention(width, layers), 32, 1),
    "mlp": _Scorer(SlotMlp, 128, 2),
    "crn": _Scorer(Crn, 16, 2),
}


class Selector(nn.Module):
    constants: Tensor
    """PUCT's `c` and `fpu`, and the simulation budget. They are zeros until training sets them."""

    def __init__(self, game: Game, architecture: SelectorArchitecture) -> None:
        super().__init__()
        kind = _SCORERS[architecture.kind.removesuffix("-mh").removesuffix("-qv")]
        self.game, self.architecture, self.inputs = game, architecture, architecture.inputs
        size = architecture.width or kind.width, architecture.layers or kind.layers
        self.policy = kind.make(game, self.inputs, *size)
        self.chooser = PerMove(architecture.choice_width, 2, gain=4)
        self.critic = PerMove(32, 1, gain=4, extra_inputs=3)
        self.register_buffer("constants", torch.zeros(3, dtype=torch.float64))

    def critic_value(self, roots: Tensor, scores: Tensor, teacher_values: Tensor) -> Tensor:
        """The critic: the teacher's value of the move that each search will end by playing.

        It knows the teacher's value of every move, which the policy never sees, and the `scores`
        by which a move would be chosen now. It only has to predict which move that will be.
        """
        offsets, node, moves = split_rows(roots)
        is_open, used = offsets > MASKED, node[:, 2:3]
        standing = (scores - scores.amax(dim=1, keepdim=True)).clamp(min=-16)
        regret = teacher_values.masked_fill(~is_open, -1).amax(dim=1, keepdim=True) - teacher_values
        error = (5 * (teacher_values - node[:, 5:6] - node[:, 11:12] / 5) - moves[..., 0]).clamp(
            -3, 3
        )
        known = torch.stack([standing / 8, (10 * regret).clamp(0, 3), error], dim=2)
        logits = used * standing + self.critic.score(node, torch.cat([moves, known], dim=2))
        return (logits.masked_fill(~is_open, MASKED).softmax(dim=1) * teacher_values).sum(dim=1)

    def rule(self, game: Game, name: str = "selector") -> Rule:
        """Returns a selection rule that holds a frozen copy of these weights."""
        if not (self.inputs.per_move or (game.policy_size and self._knows(game))):
            raise InputError(
                f"{name}: this {self.architecture.kind} selector is for {self.game}, not {game}; "
                "only per-move and attention selectors serve any game"
            )
        is_compiled = isinstance(self.policy, PerMove | SlotMlp)
        policy = self.policy.packed() if is_compiled else TorchPolicy(self.policy)  # type: ignore[operator]
        c, fpu, budget = self.constants.tolist()
        shortcuts = isinstance(self.policy, PerMove) and follows_prior(self.policy, c, fpu)
        frozen = FrozenSelector(
            self.inputs, c, fpu, budget, policy, self.chooser.packed(), shortcuts
        )
        return selector_rule(name, frozen)

    def _knows(self, game: Game) -> bool:
        return game.is_same_game(self.game) and (
            not self.inputs.boards or game.options == self.game.options
        )


class TorchPolicy:
    """Scores batches of rows with a frozen copy of a policy."""

    def __init__(self, policy: nn.Module, device: torch.device | None = None) -> None:
        self.device = device or torch.device("cpu")
        self.policy = copy.deepcopy(policy).to(self.device).requires_grad_(False)

    def __call__(self, rows: Float32Array) -> Float32Array:
        with torch.inference_mode():
            batch = torch.tensor(rows, device=self.device)
            padded = torch.cat([batch, batch[:1].expand(-len(rows) % BATCH_STEP, -1)])
            return self.policy(padded)[: len(rows)].cpu().numpy()


def make_selector(
    game: Game, architecture: SelectorArchitecture, weights: Arrays | None = None, seed: int = 0
) -> Selector:
    """Builds a selector with these weights, or with random ones from `seed`."""
    with torch.random.fork_rng(devices=[]):
        torch.manual_seed(seed)
        selector = Selector(game, architecture)
    if weights:
        selector.load_state_dict(to_tensors(weights))
    return selector

"""SOAP (Vyas et al., 2024): Adam in the eigenbasis of each weight matrix's gradients.

Board features are strongly correlated, which slows Adam. Rotating the gradient undoes that, and
lets large minibatches, which a CPU multiplies more efficiently, learn as much as small ones.
"""

from collections.abc import Iterable
from typing import Any

import torch
from torch import Tensor

BETAS = (0.9, 0.99)
EPSILON = 1e-9
COVARIANCE_RATE = 0.03
REFRESH_STEPS = 40  # an eigendecomposition costs as much as many steps, and the basis drifts slowly
EARLY_REFRESHES = (1, 5, 10, 20)
# A side is not worth rotating if it is very long, or both long and far longer than the other.
MAX_SIDE, LONG_SIDE, MAX_ASPECT = 2048, 800, 3


class Soap(torch.optim.Optimizer):
    """Equals AdamW on vectors. The rotations are computed in `dtype`."""

    def __init__(
        self,
        params: Iterable[Any],
        lr: float,
        weight_decay: float,
        dtype: torch.dtype = torch.float32,
    ) -> None:
        super().__init__(params, {"lr": lr, "weight_decay": weight_decay})
        self.dtype = dtype

    @torch.no_grad()
    def step(self, closure: Any = None) -> Any:
        for group in self.param_groups:
            for weight in group["params"]:
                if weight.grad is not None:
                    direction = self._direction(self.state[weight], weight.grad)
                    weight.mul_(1 - group["lr"] * group["weight_decay"])
                    weight.add_(direction.reshape(weight.shape), alpha=-group["lr"])

    def _direction(self, state: dict[str, Tensor], gradient: Tensor) -> Tensor:
        if gradient.ndim > 1:
            gradient = gradient.flatten(1).to(self.dtype)
        if not state:
            _start(state, gradient)
        sides = [side for side in (0, 1) if f"basis{side}" in state]  # outputs, inputs
        step = int(state["step"].add_(1))
        for side in sides:
            if step % 2 or step < EARLY_REFRESHES[-1]:
                rows = gradient.T if side else gradient
                state[f"covariance{side}"].lerp_((rows @ rows.T).float(), COVARIANCE_RATE)
            if step in EARLY_REFRESHES or step % REFRESH_STEPS == 0:
                _refresh_basis(state, side)

        bases = {side: state[f"basis{side}"].to(self.dtype) for side in sides}
        for side, basis in bases.items():
            gradient = _rotate(gradient, basis, side)
        gradient = gradient.float()
        mean = state["exp_avg"].lerp_(gradient, 1 - BETAS[0])
        square = state["exp_avg_sq"].mul_(BETAS[1]).addcmul_(gradient, gradient, value=1 - BETAS[1])
        unbias = (1 - BETAS[1] ** step) ** 0.5 / (1 - BETAS[0] ** step)
        direction = square.sqrt().add_(EPSILON).reciprocal_().mul_(mean).mul_(unbias)
        for side, basis in bases.items():
            direction = _rotate(direction.to(self.dtype), basis.T, side)
        return direction


def _start(state: dict[str, Tensor], gradient: Tensor) -> None:
    state["step"] = torch.zeros((), dtype=torch.int64)
    for name in ("exp_avg", "exp_avg_sq"):
        state[name] = torch.zeros(gradient.shape, device=gradient.device)
    for side, length in enumerate(gradient.shape if gradient.ndim > 1 else ()):
        if length <= min(MAX_SIDE, max(LONG_SIDE, MAX_ASPECT * min(gradient.shape))):
            state[f"basis{side}"] = torch.eye(length, device=gradient.device)
            state[f"covariance{side}"] = torch.zeros_like(state[f"basis{side}"])


def _rotate(matrix: Tensor, basis: Tensor, side: int) -> Tensor:
    """The coordinates of the matrix's columns (side 0) or rows (side 1) in `basis`."""
    return matrix @ basis if side else basis.T @ matrix


def _refresh_basis(state: dict[str, Tensor], side: int) -> None:
    """Takes the covariance's eigenvectors, and carries Adam's moments over to them."""
    covariance = state[f"covariance{side}"]
    scaled = covariance / covariance.diagonal().max()
    if not scaled.isfinite().all():  # no gradient yet, or a divergence that the caller will see
        return
    # Dead units make the matrix singular, and the decomposition then slow or unable to converge.
    scaled.diagonal().add_(1e-6)
    try:
        basis = torch.linalg.eigh(scaled).eigenvectors.contiguous()
    except torch.linalg.LinAlgError:
        return  # the old basis is still a valid one
    change = state[f"basis{side}"].T @ basis
    state["exp_avg"] = _rotate(state["exp_avg"], change, side)
    state["exp_avg_sq"] = _rotate(state["exp_avg_sq"], change.square(), side)
    state[f"basis{side}"] = basis

"""Selectors for tests, and searches that record their steps."""

import torch

from rl_c4.kernels.randomness import new_streams
from rl_c4.networks.selector.network import make_selector
from rl_c4.networks.selector.settings import SelectorArchitecture
from rl_c4.search.analysis import analyse
from rl_c4.search.rules.registry import selector_rule
from rl_c4.search.rules.selector.log import new_log
from rl_c4.search.rules.selector.state import PLAY, Inputs
from rl_c4.search.settings import SearchSettings


def selector_for(game, kind="per-move", noise=0.0, c=1.5, fpu=0.1, **architecture):
    """Untrained, or with every weight moved at random."""
    selector = make_selector(game, SelectorArchitecture(kind=kind, **architecture))
    generator = torch.Generator().manual_seed(0)
    with torch.no_grad():
        for weight in selector.parameters():
            weight += noise * torch.randn(weight.shape, generator=generator)
    selector.constants[:] = torch.tensor([c, fpu, 32], dtype=torch.float64)
    return selector


def recorded(selector, predictor, states, mode=PLAY, steps=20_000, **search):
    """The analysis and the log."""
    game, settings = selector.game, SearchSettings(**{"sims": 12, "cache": 4096} | search)
    roots = (len(states), settings.sims + 1, Inputs().row_size(game))
    log = new_log(steps, selector.inputs.row_size(game), roots)
    rule = selector_rule("recording", selector.rule(game).selector._replace(mode=mode, log=log))
    return analyse(game, predictor, states, settings, new_streams(len(states), 0), rule), log

"""The settings of one search, and of self-play."""

from typing import Self

from pydantic import Field, model_validator

from rl_c4.settings import Settings

MAX_SIMULATIONS = 100_000


class SearchSettings(Settings):
    """The defaults are for playing well; self-play adds noise and searches less."""

    sims: int = Field(default=600, ge=0, le=MAX_SIMULATIONS)
    """Simulations a move. With 0 the network's policy plays alone."""
    c: float = Field(default=1.5, ge=0, le=1000)
    """The weight of exploration in PUCT."""
    fpu: float = Field(default=0.1, ge=-2, le=2)
    """An unvisited move is valued at its node's mean less this."""
    noise: float = Field(default=0.0, ge=0, le=1)
    """The share ε of Dirichlet noise in the root's prior."""
    noise_alpha: float = Field(default=1.0, ge=0.01, le=1000)
    """The concentration α of that noise."""
    proofs: bool = True
    """Carry proven wins, losses and draws up the tree, and stop once the root is proven."""
    outcomes: int = Field(default=16, ge=1, le=MAX_SIMULATIONS)
    """The most distinct outcomes kept for a move that involves chance."""
    cache: int = Field(default=2**18, ge=0, le=2**24)
    """Entries in the evaluation cache. 0 turns it off."""


class SelfPlaySearchSettings(SearchSettings):
    sims: int = Field(default=24, ge=1, le=MAX_SIMULATIONS)
    """Simulations a move."""
    noise: float = Field(default=0.25, ge=0, le=1)
    """The share ε of Dirichlet noise in the root's prior."""


class Opening(Settings):
    """A share of games that begin after `least` to `most` random moves."""

    least: int = Field(ge=0, le=1000)
    most: int = Field(ge=0, le=1000)
    share: float = Field(gt=0, le=1)

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.least > self.most:
            raise ValueError("least must not exceed most")
        return self


class SelfPlaySettings(Settings):
    openings: tuple[Opening, ...] = Field(
        default=(Opening(least=0, most=12, share=0.8), Opening(least=13, most=23, share=0.2)),
        max_length=100,
    )
    """How many random moves come before the first search: a list of `{least, most, share}`."""
    temperature: float = Field(default=1.0, ge=0, le=100)
    """A sampled move is drawn in proportion to visits^(1 / temperature). 0 never samples."""
    temperature_moves: int = Field(default=1000, ge=0, le=100_000)
    """Only this many searched moves of a game may be sampled."""
    sampled_share: float = Field(default=0.5, ge=0, le=1)
    """The share of those that are sampled; the rest are the search's best."""
    td_lambda: float = Field(default=0.8, ge=0, le=1)
    """The value target is TD(λ) over the best move's search value: 0 is that value alone."""
    blunder: float = Field(default=0.1, ge=0, le=2)
    """A move this much worse than the best hides what followed from earlier targets. With 2,
    and λ = 1, the target is the game's outcome."""

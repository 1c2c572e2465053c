"""Why a search went on, and why it ended."""

from typing import NamedTuple

from rl_c4.search.tree import ENDINGS, GOES_ON, LOOKS, Record


class Look(NamedTuple):
    """One of a selector's decisions. It goes on while `worth` is above the price."""

    sims: int
    regret: float  # how much worse than the best it expected its move of the moment to be
    worth: float  # the value that it expected of a further simulation


class Stop(NamedTuple):
    reason: str  # one of `ENDINGS`
    sims: int  # that were run
    kept: int  # that came with the tree
    price: float | None  # of a simulation, if a selector decided when to stop
    looks: list[Look]


def read_stop(root: Record) -> Stop | None:
    if root["ending"] == GOES_ON:
        return None
    forecasts = zip(LOOKS, root["forecasts"][: root["looks"]].tolist(), strict=False)
    return Stop(
        reason=ENDINGS[root["ending"]],
        sims=int(root["spent"]),
        kept=int(root["visits"] - 1 - root["spent"]),
        price=float(root["price"]) or None,
        looks=[Look(sims, *forecast) for sims, forecast in forecasts if any(forecast)],
    )

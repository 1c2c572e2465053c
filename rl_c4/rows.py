"""Tables that are named tuples of column arrays."""

from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Rows = TypeVar("Rows", bound=tuple[NDArray[Any], ...])


def take_rows(rows: Rows, chosen: NDArray[np.int64]) -> Rows:
    return type(rows)(*(column.take(chosen, axis=0) for column in rows))


def join_rows(parts: Sequence[Rows]) -> Rows:
    return type(parts[0])(*map(np.concatenate, zip(*parts, strict=True)))

"""Structured arrays with a row for each variable, pair or component."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from glcf._runtime.errors import Names


def records(**columns: NDArray[Any]) -> NDArray[np.void]:
    fields = [(name, column.dtype) for name, column in columns.items()]
    table = np.empty(len(next(iter(columns.values()))), fields)
    for name, column in columns.items():
        table[name] = column
    return table


def variable_labels(d: int, names: Names) -> NDArray[Any]:
    """The names where there are any, else the indices."""
    return np.arange(d) if names is None else np.fromiter(names, object, d)

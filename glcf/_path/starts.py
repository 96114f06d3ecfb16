"""Where to start a point of a path."""

from __future__ import annotations

import numpy as np

from glcf._kernels.arrays import EdgeList
from glcf._results import Fit
from glcf._solvers.base import Precision


def as_precision(fit: Fit) -> Precision:
    matrix = fit.precision
    rows = np.arange(matrix.shape[0], dtype=np.int32).repeat(np.diff(matrix.indptr))
    entries = EdgeList(rows, matrix.indices.astype(np.int32, copy=False), matrix.data)
    return Precision(entries.take(rows < entries.cols), matrix.data[rows == entries.cols])


def predict(known: list[Fit], alpha: float) -> Precision | None:
    return as_precision(known[-1]) if known else None

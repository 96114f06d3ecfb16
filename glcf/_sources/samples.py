"""`Samples`: raw observations in the place of a covariance matrix."""

from __future__ import annotations

import copy
import warnings
from typing import Any

import numpy as np
import scipy.sparse as sp

from glcf._checks import one_of
from glcf._errors import Names, name_variables
from glcf._kernels.quantised import MAX_SAMPLES
from glcf._run import Run
from glcf._sources.base import Source
from glcf._sources.convert import as_real_matrix, kernel_dtype, require_real
from glcf._sources.dense import DenseSource
from glcf._sources.pearson import PearsonSource
from glcf._sources.table import Table

#: Up to this many variables, forming the whole matrix is faster than screening it.
LARGEST_FORMED = 1024


class Samples:
    """The covariance of samples, computed only as far as it is needed.

    Parameters
    ----------
    X : array-like, DataFrame, memory map or sparse matrix, n x d
        One sample in each row. Float32 and float64 arrays are read in place, on each use.
    standardize : bool
        Use the correlation instead of the covariance, whose divisor is n.
    assume_centered : bool
        Take the means to be zero.
    method : {"pearson"}
    missing : {"raise"}

    Attributes
    ----------
    shape : (int, int)
    names : list or None
        The columns of a DataFrame.
    """

    __module__ = "glcf"

    def __init__(
        self,
        X: Any,
        *,
        standardize: bool = False,
        assume_centered: bool = False,
        method: str = "pearson",
        missing: str = "raise",
    ) -> None:
        self.standardize, self.assume_centered = bool(standardize), bool(assume_centered)
        self.method = one_of(method, "method", ("pearson",))
        self.missing = one_of(missing, "missing", ("raise",))
        self._data, self.names = _as_samples(X)
        self.shape: tuple[int, int] = self._data.shape
        _require_enough(*self.shape)
        if _looks_like_covariance(self._data):
            warnings.warn(
                "the samples are a square symmetric matrix, which looks like a covariance; "
                "if it is one, pass it without glcf.Samples",
                stacklevel=2,
            )

    def __repr__(self) -> str:
        n, d = self.shape
        return f"Samples({n} x {d}, standardize={self.standardize}, method={self.method!r})"

    @property
    def n_samples(self) -> int:
        """The n that EBIC uses. With missing="pairwise" it is less than `_n_rows`."""
        return self._n_rows

    @property
    def _n_rows(self) -> int:
        """How many rows are left after dropping. `_take_rows` numbers these."""
        return self._data.shape[0]

    def _values(self) -> Any:
        """The rows that are left, as an array or CSC matrix on this machine. Do not change it."""
        return self._data

    def _take_rows(self, rows: Any) -> Samples:
        """These of the rows that are left, with the same options and names."""
        taken = copy.copy(self)
        taken._data = self._data[np.asarray(rows)]
        taken.shape = taken._data.shape
        _require_enough(*taken.shape)
        return taken

    def _open(self, run: Run) -> Source:
        table = Table(self._data, not self.assume_centered, run.crew)
        _require_finite(table, self.standardize, self.names)
        source = PearsonSource(table, self.standardize, self.names, run)
        if source.d > LARGEST_FORMED:
            return source
        everything = np.arange(source.d, dtype=np.int32)
        return DenseSource(source.tile(everything, everything), self.names, run, check=False)


def _as_samples(X: Any) -> tuple[Any, Names]:
    if not sp.issparse(X):
        return as_real_matrix(X, "the samples")
    require_real(X.dtype, "the samples")
    if X.ndim != 2:
        raise ValueError(f"the samples must be two-dimensional, but have the shape {X.shape}")
    return sp.csc_array(X, dtype=kernel_dtype(X.dtype), copy=True), None


def _require_enough(n: int, d: int) -> None:
    if n == 0 or d == 0:
        raise ValueError(f"the samples have no {'columns' if n else 'rows'}")
    if n == 1:
        raise ValueError("a single sample has no covariance: at least 2 rows are needed")
    if n > MAX_SAMPLES:
        raise ValueError(f"{n} samples are more than the {MAX_SAMPLES} that glcf can screen")


def _looks_like_covariance(data: Any) -> bool:
    n, d = data.shape
    if n != d:
        return False
    corner = data[:64, :64].toarray() if sp.issparse(data) else data[:64, :64]
    return bool((corner.diagonal() > 0).all() and np.allclose(corner, corner.T, 1e-5, 0))


def _require_finite(table: Table, standardize: bool, names: Names) -> None:
    largest = np.inf if standardize else 1e150
    at_fault = np.flatnonzero(~(np.isfinite(table.means) & (table.norms < largest)))
    if not len(at_fault):
        return
    column, name = table.dense_columns(at_fault[0], at_fault[0] + 1)[:, 0], at_fault[:1]
    row = int(np.argmin(np.isfinite(column)))
    place = f"row {row}, column {name_variables(name, names)}"
    if np.isnan(column[row]):
        raise ValueError(
            f"the samples have a NaN (or a missing or masked value) in {place}; "
            'pass missing="drop" or missing="pairwise" to glcf.Samples'
        )
    if np.isinf(column[row]):
        raise ValueError(
            f"the samples have an infinite value in {place}; if it stands for a missing value, "
            "make it NaN and use the option `missing`"
        )
    raise ValueError(f"the variance of column {name_variables(name, names)} overflows; rescale it")

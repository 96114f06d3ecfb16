"""What a solver is asked for, what it gives, and when that is a certified answer."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from glcf._kernels.arrays import OUTCOME, EdgeList, Floats, Indices, Mask
from glcf._problem.problem import Groups
from glcf._runtime.checks import one_of, real_number, whole_number
from glcf._runtime.errors import warn
from glcf._sources.labels import LabelError, Variables
from glcf._sources.user_matrix import as_square

DEFAULT_MAX_ITER = 1000
#: How a component was solved. Results store the index, and the dense kernel gives the first four.
METHODS = ("formula", "coordinate", "newton", "inverse", "sparse", "callable")

#: The caller's own: (covariance, penalty, start) -> precision.
Solver: TypeAlias = Callable[[Any, Any, Any], Any]


def is_certified(outcomes: NDArray[np.void], tol: float) -> Mask:
    """For each component: the KKT residual is within `tol`, and a solution is proved to exist."""
    return (outcomes["residual"] <= tol) & (outcomes["gap"] < np.inf)


def is_rounding(residual: float, allowance: float, tol: float) -> bool:
    """A stall is blamed on rounding only if the allowance for that is at least a quarter of tol."""
    return residual > tol <= 4 * allowance


def describe_shortfall(residual: float, is_bounded: bool, tol: float) -> str:
    state = f"the KKT residual is {residual:.2g}, against tol={tol:g}"
    return state if is_bounded else f"{state}, and no solution is proved to exist yet"


class Settings(NamedTuple):
    tol: float
    #: Zero gives the start, or else the formula, made positive definite.
    max_iter: int
    solver: str | Solver
    #: Whether to try the chordal formula before any iteration. A warm start keeps to the paper's.
    chordal: bool = True

    @classmethod
    def checked(cls, tol: Any, max_iter: Any, solver: Any) -> Settings:
        if type(tol) is float and type(max_iter) is int and type(solver) is str:
            return _checked_settings(tol, max_iter, solver)
        return cls._checked(tol, max_iter, solver)

    @classmethod
    def _checked(cls, tol: Any, max_iter: Any, solver: Any) -> Settings:
        if not callable(solver):
            one_of(solver, "solver", ("auto", "coordinate", "newton", "sparse"))
        return cls(
            real_number(tol, "tol", positive=True),
            min(whole_number(max_iter, "max_iter"), 2**62),
            solver,
        )


# On a few variables, the checks would take a good part of the call.
_checked_settings = lru_cache(Settings._checked)


class Precision(NamedTuple):
    """A symmetric matrix as its sorted edges and its diagonal."""

    edges: EdgeList
    diagonal: Floats

    @classmethod
    def of(cls, matrix: sp.csr_array) -> Precision:
        """From a result's precision, which is sorted and stores no zeros."""
        rows = np.arange(matrix.shape[0], dtype=np.int32).repeat(np.diff(matrix.indptr))
        entries = EdgeList(rows, matrix.indices.astype(np.int32, copy=False), matrix.data)
        upper = np.flatnonzero(rows < entries.cols)
        return cls(entries.take(upper), matrix.data[rows == entries.cols])

    @classmethod
    def of_init(cls, init: Any, variables: Variables) -> Precision | None:
        """From a user's `init`: a result, or a dense or sparse matrix."""
        try:
            matrix = as_square("init", init, variables, finite=False)
        except LabelError as error:
            warn(f"{error}. It cannot change the answer, and is not used")
            return None
        if not np.isfinite(matrix.data).all() or matrix.diagonal().min() <= 0:
            raise ValueError("init must be a precision matrix: finite, with a positive diagonal")
        return cls(EdgeList.above_diagonal(matrix / 2 + matrix.T / 2), matrix.diagonal())

    def partial_correlations(self) -> Floats:
        """For each edge, -Theta_ij / sqrt(Theta_ii Theta_jj)."""
        (rows, cols, values), root = self.edges, np.sqrt(self.diagonal)
        return -values / (root[rows] * root[cols])

    def within(self, members: Indices, labels: Indices) -> Precision:
        """A copy of the part inside some whole components, with `members` numbered from zero."""
        numbers = np.full(len(labels), -1, np.int32)
        numbers[members] = np.arange(len(members))
        rows, cols, _ = self.edges
        edges = self.edges.take((numbers[rows] >= 0) & (labels[rows] == labels[cols]))
        edges = edges.renumbered(numbers)
        return Precision(edges.take(edges.rows.argsort(kind="stable")), self.diagonal[members])


class Part(NamedTuple):
    """The answer on some components, with their members numbered from zero."""

    groups: Groups
    precision: Precision
    outcomes: NDArray[np.void]

    @classmethod
    def unbounded(cls, groups: Groups) -> Part:
        outcomes: NDArray[np.void] = np.zeros(len(groups.labels), OUTCOME)
        outcomes["unbounded"] = True
        return cls(groups, Precision(EdgeList.empty(), np.zeros(len(groups.members))), outcomes)

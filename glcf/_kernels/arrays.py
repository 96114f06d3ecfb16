"""The arrays that pass between Python and the kernels."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cache
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.int32]
Offsets: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]
#: Two-dimensional, aligned, native float64 or float32, with any strides.
RealMatrix: TypeAlias = NDArray[np.floating[Any]]

#: What the native pipeline solves: a covariance; weights or None; the covariance's diagonal, or
#: None to read it there; whether it is penalised; and whether to check the matrices.
DenseInput: TypeAlias = tuple[Any, Any, Floats | None, bool, bool]
#: What it finds: the precision, the labels, the outcomes, the residual, the gap, and `converged`.
Solved: TypeAlias = tuple[sp.csr_array, Indices, NDArray[np.void], float, float, bool]

#: Between these, reciprocals and products of two deviations stay finite and normal.
LEAST_VARIANCE, MOST_VARIANCE = 1e-280, 1e280
#: Weights that differ from their mirror images by no more than this share are symmetric.
WEIGHT_ASYMMETRY = 1e-6
# Up to this size, the checks in SciPy's constructor can cost more than the whole solve.
_LARGEST_FROM_TEMPLATE = 256

#: How the solve of one component ended. `method` indexes glcf._problem.answer.METHODS. With
#: `lacks_log_det`, the objective still lacks its term -logdet Theta. `allowance` is the part of
#: the residual that stands for rounding, or 0 where the solver does not tell.
OUTCOME = np.dtype(
    [(name, np.intp) for name in ("method", "iterations", "stalled", "unbounded", "lacks_log_det")]
    + [("out_of_time", np.intp)]
    + [(name, np.float64) for name in ("residual", "objective", "gap", "allowance")]
)


class EdgeList(NamedTuple):
    """Entries above the diagonal of a symmetric matrix, in contiguous arrays."""

    rows: Indices
    cols: Indices
    values: Floats

    @classmethod
    def empty(cls, count: int = 0) -> EdgeList:
        return cls(np.empty(count, np.int32), np.empty(count, np.int32), np.empty(count))

    @classmethod
    def above_diagonal(cls, matrix: Any) -> EdgeList:
        """The nonzero entries of a dense or sparse matrix, sorted."""
        upper = sp.csr_array(sp.triu(sp.coo_array(matrix), 1), dtype=np.float64)
        upper.sum_duplicates()
        upper.eliminate_zeros()
        rows = np.repeat(np.arange(upper.shape[0], dtype=np.int32), np.diff(upper.indptr))
        return cls(rows, upper.indices.astype(np.int32), upper.data)

    @classmethod
    def join(cls, parts: Iterable[EdgeList]) -> EdgeList:
        rows, cols, values = zip(cls.empty(), *parts, strict=True)
        return cls(np.concatenate(rows), np.concatenate(cols), np.concatenate(values))

    @property
    def size(self) -> int:
        return len(self.rows)

    def pair_keys(self, d: int) -> NDArray[np.int64]:
        """i d + j for each edge among d variables. They ascend if the edges are sorted."""
        return self.rows.astype(np.int64) * d + self.cols

    def take(self, chosen: Mask | NDArray[np.integer[Any]]) -> EdgeList:
        return EdgeList(self.rows[chosen], self.cols[chosen], self.values[chosen])

    def with_values(self, values: Floats) -> EdgeList:
        return EdgeList(self.rows, self.cols, values)

    def renumbered(self, numbers: Indices) -> EdgeList:
        """With variable i called numbers[i]; the numbering must keep each edge's ends in order."""
        return EdgeList(numbers[self.rows], numbers[self.cols], self.values)

    def permuted(self, numbers: Indices) -> EdgeList:
        """A copy with variable i called numbers[i], in any order. It is no longer sorted."""
        rows, cols, values = self.renumbered(numbers)
        return EdgeList(np.minimum(rows, cols), np.maximum(rows, cols), values.copy())

    def within(self, members: Indices, d: int) -> EdgeList:
        """The edges among these ascending variables out of d, numbered from zero."""
        numbers = np.full(d, -1, np.int32)
        numbers[members] = np.arange(len(members))
        edges = self.renumbered(numbers)
        return edges.take(np.flatnonzero((edges.rows >= 0) & (edges.cols >= 0)))


class Pairs(NamedTuple):
    """The places of sorted edges, by rows."""

    starts: Offsets
    cols: Indices

    @classmethod
    def of(cls, edges: EdgeList, size: int) -> Pairs:
        starts = np.zeros(size + 1, np.intp)
        np.cumsum(np.bincount(edges.rows, minlength=size), out=starts[1:])
        return cls(starts, edges.cols)


class Columns(NamedTuple):
    """z = (samples - means) * factors, whose whole columns have unit length or are zero."""

    samples: RealMatrix
    means: Floats
    factors: Floats


class SymmetricCSR(NamedTuple):
    """Both triangles and the diagonal, with each row sorted."""

    starts: Offsets
    indices: Indices
    values: Floats

    @classmethod
    def empty(cls, size: int, n_edges: int) -> SymmetricCSR:
        count = size + 2 * n_edges
        return cls(np.empty(size + 1, np.intp), np.empty(count, np.int32), np.empty(count))

    @classmethod
    def of(cls, matrix: sp.csr_array) -> SymmetricCSR:
        """From a float64 matrix that stores its whole diagonal."""
        matrix = matrix if matrix.has_sorted_indices else matrix.sorted_indices()
        return cls(matrix.indptr.astype(np.intp), matrix.indices.astype(np.int32), matrix.data)

    def to_scipy(self) -> sp.csr_array:
        starts = self.starts.astype(np.int32) if len(self.values) < 2**31 else self.starts
        return square_csr(self.values, self.indices, starts)


class Packed(NamedTuple):
    """The answers to problems of one size. One without a precision has zeros, and no entries."""

    #: A row for each problem, as in its own `SymmetricCSR`.
    starts: Offsets
    #: These two, and `outcomes`, hold the problems end to end.
    indices: Indices
    values: Floats
    #: A row for each problem.
    labels: Indices
    n_components: Offsets
    outcomes: NDArray[np.void]

    @classmethod
    def empty(cls, count: int, d: int, n_entries: int, n_outcomes: int) -> Packed:
        starts, labels = np.zeros((count, d + 1), np.intp), np.zeros((count, d), np.int32)
        entries = np.empty(n_entries, np.int32), np.empty(n_entries)
        return cls(
            starts, *entries, labels, np.zeros(count, np.intp), np.empty(n_outcomes, OUTCOME)
        )

    @classmethod
    def of(cls, precision: SymmetricCSR, labels: Indices, outcomes: NDArray[np.void]) -> Packed:
        starts, indices, values = precision
        count = np.array([len(outcomes)], np.intp)
        return cls(starts[None], indices, values, labels[None], count, outcomes)

    @classmethod
    def join(cls, parts: list[Packed]) -> Packed:
        if len(parts) == 1:
            return parts[0]
        return cls._make(map(np.concatenate, zip(*parts, strict=True)))

    def first(self) -> SymmetricCSR:
        count = self.starts[0, -1]
        return SymmetricCSR(self.starts[0], self.indices[:count], self.values[:count])


def square_csr(values: Floats, indices: Indices, starts: Indices | Offsets) -> sp.csr_array:
    """From arrays that are known to be sound."""
    d = len(starts) - 1
    if d > _LARGEST_FROM_TEMPLATE:
        return sp.csr_array((values, indices, starts), shape=(d, d))
    matrix = object.__new__(sp.csr_array)
    matrix.__dict__ = {**_template(d), "data": values, "indices": indices, "indptr": starts}
    return matrix


@cache
def _template(d: int) -> dict[str, Any]:
    return vars(sp.csr_array((d, d)))

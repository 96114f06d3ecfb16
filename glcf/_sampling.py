"""Draw from a Gaussian with a sparse, well-conditioned precision, in linear time.

A full Cholesky factor of a random graph fills in. So only the variables of low degree are
eliminated, exactly. The rest, the core, is drawn as ``p(C) z``, with C its Schur complement
scaled to unit diagonal and p a polynomial close to ``x ** -0.5``. Blocks hold one sample per
column, so that each entry of a sparse factor scales a contiguous run.
"""

import numpy as np
import scipy.sparse as sp
from numpy.polynomial import Chebyshev
from numpy.typing import NDArray
from scipy.sparse.linalg import eigsh

__all__ = ["InverseRoot", "standard_normal"]

_VARIANCE_ERROR = 1e-4  # it would take some 1e8 samples to notice
_MAX_PIVOT_DEGREE = 6  # above it, the fill outweighs the entries that a pivot removes
_STRIP = 2**16  # values that stay in cache through several passes


class InverseRoot:
    """A linear map R with ``R R'`` the inverse of `precision`, to a relative 1e-4."""

    def __init__(self, precision: sp.csr_array) -> None:
        order, pivots, rounds, core = _eliminate(precision)
        scale = pivots**-0.5
        self.position = np.argsort(order)
        # Given the later variables, x_i = z_i / sqrt(pivot_i) - sum_j row_ij x_j / pivot_i.
        # The block holds x / scale, in the order of elimination.
        self.steps: list[tuple[slice, sp.csr_array]] = []
        start = 0
        for rows, columns in rounds:
            level = slice(start, start + rows.shape[0])
            later = self.position[columns[rows.indices]]
            values = rows.data * np.repeat(scale[level], np.diff(rows.indptr)) * scale[later]
            self.steps.append((level, _single(values, later, rows.indptr, len(order))))
            start = level.stop
        self.core = slice(start, None)
        to_unit = sp.diags_array(scale[self.core])
        self.gain, self.factors = _inverse_root_factors(sp.csr_array(to_unit @ core @ to_unit))
        self.scale = scale[self.position, None].astype(np.float32)

    def apply(self, block: NDArray[np.float32], out: NDArray[np.floating]) -> None:
        """Write ``(R @ block).T`` to `out`, using the d x k `block` as workspace."""
        core = block[self.core]
        core *= self.gain
        for factor in self.factors:
            core += factor @ (factor @ core)
        for level, regression in reversed(self.steps):
            block[level] -= regression @ block
        height = _STRIP // block.shape[1] + 1
        for start in range(0, len(block), height):
            strip = slice(start, start + height)
            out[:, strip] = (block.take(self.position[strip], axis=0) * self.scale[strip]).T


def standard_normal(shape: tuple[int, int], seed: np.random.SeedSequence) -> NDArray[np.float32]:
    """Box-Muller on whole vectors, which is several times as fast as NumPy's scalar ziggurat."""
    bits, size = np.random.SFC64(seed), shape[0] * shape[1]
    values = np.empty(size + size % 2, np.float32)
    for start in range(0, len(values), _STRIP):
        first, second = pair = values[start : start + _STRIP].reshape(2, -1)
        pair[:] = bits.random_raw(len(first)).view(np.uint32).reshape(2, -1)
        radius = np.sqrt(-2 * np.log((first + 0.5) * np.float32(2**-32)))
        second *= np.float32(2 * np.pi * 2**-32)
        np.multiply(radius, np.cos(second), out=first)
        np.multiply(radius, np.sin(second), out=second)
    return values[:size].reshape(shape)


def _eliminate(
    matrix: sp.csr_array,
) -> tuple[NDArray, NDArray, list[tuple[sp.csr_array, NDArray]], sp.csr_array]:
    """Eliminate independent sets of variables for as long as that shrinks the matrix.

    Returns the variables and their pivots in order, with the core last; for each round its
    off-diagonal rows and the variables of their columns; and the Schur complement on the core.
    """
    left = np.arange(matrix.shape[0])
    order, pivots, rounds = [], [], []
    while True:
        degree = np.diff(matrix.indptr) - 1
        # No two neighbours both come first in their neighbourhood.
        rank = degree.astype(np.int64) << 32 | left * 2654435761 % 2**32
        first = rank == np.minimum.reduceat(rank[matrix.indices], matrix.indptr[:-1])
        chosen = first & (degree <= _MAX_PIVOT_DEGREE)
        if chosen.all() or not chosen.any():
            break
        kept, pivot = np.flatnonzero(~chosen), matrix.diagonal()[chosen]
        rows = matrix[np.flatnonzero(chosen)][:, kept]
        schur = matrix[kept][:, kept] - sp.csr_array(rows.T) @ (sp.diags_array(1 / pivot) @ rows)
        if schur.nnz > 0.99 * matrix.nnz:
            break
        order.append(left[chosen])
        pivots.append(pivot)
        matrix, left = sp.csr_array(schur), left[kept]
        rounds.append((rows, left))
    pivots.append(matrix.diagonal())
    return np.concatenate([*order, left]), np.concatenate(pivots), rounds, matrix


def _inverse_root_factors(core: sp.csr_array) -> tuple[np.float32, list[sp.csr_array]]:
    """Return g and matrices F with ``g * prod(I + F @ F)`` close to ``core ** -0.5``."""
    size = core.shape[0]
    if size <= 200 or core.nnz == size:
        spectrum = core.data if core.nnz == size else np.linalg.eigvalsh(core.toarray())
    else:
        start = np.random.default_rng(0).standard_normal(size)
        spectrum = eigsh(core, 2, which="BE", v0=start, tol=5e-3, return_eigenvectors=False)
    gain, roots = _inverse_root_polynomial(0.97 * spectrum.min(), 1.03 * spectrum.max())
    on_diagonal = np.repeat(np.arange(size), np.diff(core.indptr)) == core.indices
    values = ((core.data - root.real * on_diagonal) / root.imag for root in roots)
    return np.float32(gain), [_single(v, core.indices, core.indptr, size) for v in values]


def _inverse_root_polynomial(low: float, high: float) -> tuple[float, list[complex]]:
    """Fit ``x ** -0.5`` by ``g * prod(1 + ((x - a) / b) ** 2)``; return g and the roots a + ib."""
    grid = low + (high - low) * (1 + np.cos(np.linspace(0, np.pi, 2000))) / 2
    for degree in range(2, 200, 2):
        fit = Chebyshev.fit(grid, grid**-0.5, degree, w=grid**0.5)
        if np.abs(fit(grid) ** 2 * grid - 1).max() < 0.8 * _VARIANCE_ERROR:
            break
    else:
        raise ValueError("the precision is too ill-conditioned to sample; lower nonzeros_per_row")
    # An approximation of even degree to this function is positive, so its roots come in pairs.
    upper = [z for z in map(complex, fit.roots()) if z.imag > 0]
    logs = {z: np.log1p(((grid - z.real) / z.imag) ** 2) for z in upper}
    # Keep each partial product as flat as can be, so that none magnifies the rounding errors.
    roots, total = [], np.zeros_like(grid)
    while logs:
        roots.append(min(logs, key=lambda z: np.ptp(total + logs[z])))
        total += logs.pop(roots[-1])
    return float(fit(grid[0]) / np.exp(total[0])), roots


def _single(values: NDArray, indices: NDArray, indptr: NDArray, n_columns: int) -> sp.csr_array:
    shape = len(indptr) - 1, n_columns
    return sp.csr_array((values.astype(np.float32), indices, indptr), shape=shape)

"""Inverse, determinant and definiteness of a sparse symmetric matrix with a positive diagonal."""

from __future__ import annotations

import numpy as np
import scipy.linalg
import scipy.sparse as sp

from glcf import _memory
from glcf._kernels.arrays import Floats, SymmetricCSR
from glcf._kernels.cholesky import Cholesky
from glcf._kernels.inverse import inverse
from glcf._run import Run


def unit_diagonal(matrix: sp.csr_array) -> sp.csr_array:
    """A copy, scaled on both sides."""
    root = np.sqrt(matrix.diagonal())
    scaled = matrix.copy()
    scaled.data /= root.repeat(np.diff(scaled.indptr)) * root[scaled.indices]
    return scaled


def dense_inverse(matrix: sp.csr_array, n_threads: int | None = None) -> Floats:
    """Exactly symmetric."""
    d = matrix.shape[0]
    _memory.require(
        20 * d * d,
        f"the dense inverse of a {d} x {d} precision",
        "Solve with the sparse precision for the columns that you need.",
    )
    with Run(n_threads) as run:
        factor = Cholesky(SymmetricCSR.of(matrix), None, run.crew, invert=True)
        if factor.positive_definite:
            result = inverse(factor, run.crew)
        else:
            result = scipy.linalg.inv(matrix.toarray(), overwrite_a=True)
    result += result.T
    result /= 2
    return result


def is_positive_definite(matrix: sp.csr_array) -> bool:
    with Run() as run:
        return Cholesky(SymmetricCSR.of(matrix), None, run.crew).positive_definite


def log_det(matrix: sp.csr_array) -> float:
    with Run() as run:
        return Cholesky(SymmetricCSR.of(matrix), None, run.crew).log_det

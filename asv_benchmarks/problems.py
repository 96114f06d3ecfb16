"""Seeded problems that several benchmarks share."""

import numpy as np

from glcf import datasets


def correlation(samples):
    centred = samples - samples.mean(axis=0, dtype=np.float64)
    centred /= np.linalg.norm(centred, axis=0)
    return centred.T @ centred


def factor_samples(n, d, factors=8):
    """A few common factors fill the graph with cycles, as in real data."""
    rng = np.random.default_rng(0)
    loadings = rng.standard_normal((factors, d)) * (rng.random((factors, d)) < 0.3)
    return rng.standard_normal((n, factors)) @ loadings + rng.standard_normal((n, d))


def paper_correlation(d):
    """The paper's large-scale study, with n = d / 2: the matrix and the true edge count."""
    model = datasets.sparse_precision(d, seed=0)
    return correlation(model.sample(d // 2)), model.n_edges


def uniform_matrix(d, dtype):
    """Symmetric, with entries in [-1, 1), and made in place so as not to set the peak memory."""
    matrix = np.random.default_rng(0).random((d, d), dtype)
    for i, row in enumerate(matrix):
        row[i] = 1
        row[i + 1 :] = matrix[i + 1 :, i] = 2 * row[i + 1 :] - 1
    return matrix

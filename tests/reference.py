"""Slow, plain NumPy statements of what the library computes, and problems to try it on."""

import os
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp

DATA = Path(os.environ.get("GLCF_DATA") or Path(__file__).resolve().parents[2] / "shared" / "data")


def dense(matrix):
    return matrix.toarray() if sp.issparse(matrix) else np.asarray(matrix, dtype=float)


def penalties(cov, alpha, weights=None):
    weights = np.ones(np.shape(cov)) if weights is None else np.array(weights, dtype=float)
    result = np.multiply(alpha, weights, out=weights, where=np.isfinite(weights))
    np.fill_diagonal(result, 0)
    return result


def kkt_residual(cov, alpha, precision, weights=None):
    """Raises unless the precision is symmetric and positive definite."""
    cov, precision = dense(cov), dense(precision)
    assert (precision == precision.T).all()
    scale = np.outer(np.sqrt(np.diag(cov)), np.sqrt(np.diag(cov)))
    root = np.linalg.inv(np.linalg.cholesky(precision * scale))
    excess, radius = root.T @ root - cov / scale, penalties(cov, alpha, weights) / scale
    on_edges = np.abs(excess - np.copysign(radius, precision))
    return np.where(precision != 0, on_edges, np.abs(excess) - radius).max()


def objective(cov, alpha, precision, weights=None):
    precision = dense(precision)
    penalty = penalties(cov, alpha, weights)[precision != 0] @ np.abs(precision[precision != 0])
    return -np.linalg.slogdet(precision)[1] + np.sum(dense(cov) * precision) + penalty


def assert_certified(fit, cov, weights=None, tol=1e-6):
    """The fit is the optimum, and its certificate does not understate the residual."""
    residual = kkt_residual(cov, fit.alpha, fit.precision, weights)
    assert fit.converged
    assert residual <= 1.01 * fit.kkt_residual + 1e-13
    assert fit.kkt_residual <= tol


def residue(cov, alpha, weights=None):
    result = np.sign(cov) * np.maximum(np.abs(cov) - penalties(cov, alpha, weights), 0)
    np.fill_diagonal(result, 0)
    return result


def formula(cov, alpha, weights=None):
    shrunk, variances = residue(cov, alpha, weights), np.diag(cov)
    minors = np.outer(variances, variances) - shrunk**2
    return np.diag((1 + (shrunk**2 / minors).sum(axis=1)) / variances) - shrunk / minors


def largest_magnitude(cov):
    return np.abs(cov - np.diag(np.diag(cov))).max()


def factor_samples(n, d, seed=0, factors=4):
    """Samples with a few common factors: their graphs are full of cycles, as on real data."""
    rng = np.random.default_rng(seed)
    loadings = rng.standard_normal((factors, d)) * (rng.random((factors, d)) < 0.5)
    return rng.standard_normal((n, factors)) @ loadings + rng.standard_normal((n, d))


def covariance(samples):
    centred = samples - samples.mean(axis=0)
    return centred.T @ centred / len(samples)


def correlation(samples):
    return covariance(samples / samples.std(axis=0))


def real_samples(name):
    """Skips the test where the real data sets are absent."""
    if not DATA.is_dir():
        pytest.skip("the real data sets are not present")
    samples = np.load(DATA / f"{name}.npz")["X"].astype(float)
    return samples[:, np.nanstd(samples, axis=0) > 0]

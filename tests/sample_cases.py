"""Plain SciPy statements of what `Samples` stands for, and ways to read a source."""

import numpy as np
import scipy.stats
from reference import dense, residue

import glcf
from glcf._sources import as_source

METHODS = ("pearson", "spearman", "kendall")


def entry(x, y, method, standardize, centre):
    both = ~(np.isnan(x) | np.isnan(y))
    x, y = x[both], y[both]
    if (centre or method != "pearson") and (np.ptp(x) == 0 or np.ptp(y) == 0):
        return 0.0
    if method == "kendall":
        signs_x, signs_y = np.sign(x[:, None] - x), np.sign(y[:, None] - y)
        tau = (signs_x * signs_y).sum() / np.sqrt((signs_x**2).sum() * (signs_y**2).sum())
        return np.sin(np.pi / 2 * tau)
    if method == "spearman":
        ranks = scipy.stats.rankdata([x, y], axis=1)
        return 2 * np.sin(np.pi / 6 * np.corrcoef(ranks)[0, 1])
    if centre:
        x, y = x - x.mean(), y - y.mean()
    return x @ y / (np.sqrt((x @ x) * (y @ y)) if standardize else len(x))


def expected(X, method="pearson", missing="raise", standardize=False, assume_centered=False):
    """Pair by pair, so keep d small."""
    X = dense(X).astype(float)
    if missing == "drop":
        X = X[~np.isnan(X).any(axis=1)]
    matrix = np.empty((X.shape[1],) * 2)
    for i, j in zip(*np.triu_indices(len(matrix)), strict=True):
        value = entry(X[:, i], X[:, j], method, standardize, not assume_centered)
        matrix[i, j] = matrix[j, i] = value
    return matrix


def matrix_of(cov):
    source = as_source(cov)
    everything = np.arange(source.d, dtype=np.int32)
    return source.tile(everything, everything)


def with_holes(X, share, seed=0):
    return np.where(np.random.default_rng(seed).random(X.shape) < share, np.nan, X)


def quantile_penalty(cov, share):
    """A penalty that keeps about this share of the pairs, and is far from every magnitude."""
    magnitudes = np.unique(np.abs(cov[np.triu_indices(len(cov), 1)]).round(9))
    k = int((1 - share) * (len(magnitudes) - 1))
    return magnitudes[k : k + 2].mean()


def assert_thresholds_like(source, cov, alpha=None, *, top_k=None, weights=None, **options):
    found = glcf.threshold(source, alpha, top_k=top_k, weights=weights, **options)
    if top_k is not None:
        with np.errstate(divide="ignore", invalid="ignore"):
            ranked = (np.abs(cov) / (1 if weights is None else weights))[
                np.triu_indices(len(cov), 1)
            ]
        alpha = np.sort(ranked[np.isfinite(ranked)])[::-1][top_k - 1 : top_k + 1].mean()
    np.testing.assert_allclose(found.alpha, alpha, rtol=1e-11)
    scale = np.sqrt(np.outer(np.diag(cov), np.diag(cov)))
    error = np.abs(found.residue.toarray() - residue(cov, alpha, weights))
    assert (error <= 1e-11 * scale).all()
    return found


def grouped_samples(n=80, sizes=(40, 3, 12, 5, 1, 9, 20), seed=0):
    """Independent groups with a factor each, shuffled so that components straddle the panels."""
    rng = np.random.default_rng(seed)
    groups = [1.2 * rng.standard_normal((n, 1)) + rng.standard_normal((n, k)) for k in sizes]
    return rng.permutation(np.hstack(groups), axis=1)


def banded_samples(n, d, seed=0):
    """Each variable is correlated with its next few: one large component with cycles."""
    noise = np.random.default_rng(seed).standard_normal((n, d + 3))
    return sum(noise[:, k : k + d] for k in range(4))


def random_weights(d, seed=0):
    weights = np.random.default_rng(seed).choice(
        [0, 0.8, 1, 1.5, np.inf], (d, d), p=[0.001, 0.3, 0.399, 0.2, 0.1]
    )
    return np.triu(weights, 1) + np.triu(weights, 1).T

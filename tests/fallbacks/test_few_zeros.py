"""The sweeps by projections, which take the problems whose Theta has few zeros."""

import numpy as np
import problems
import pytest
import reference

import glcf
from glcf._kernels.base import thresholds

ALPHA = 0.002


def correlation(n=300, d=70):
    return reference.correlation(reference.factor_samples(n, d))


def watched(call, *arguments, **options):
    """The result, and whether any sweep was by lassos: each of those asks for this threshold."""
    thresholds.record(True)
    try:
        result = call(*arguments, **options)
    finally:
        sides = thresholds.record(False)
    return result, bool(sides["MIN_BANDED_SIZE"])


def projected(cov, alpha=ALPHA, weights=None, **options):
    """The lassos would hide a fault, so they may not have run."""
    fit, by_lassos = watched(glcf.graphical_lasso, cov, alpha, weights=weights, **options)
    reference.assert_certified(fit, cov, weights, options.get("tol", 1e-6))
    assert not by_lassos
    return fit


@pytest.mark.parametrize(("n", "d"), [(300, 64), (300, 71), (90, 80), (70, 100), (600, 130)])
def test_full_and_low_ranks(n, d, instruction_set):
    assert projected(correlation(n, d)).n_edges > d * d / 4


def test_a_tolerance_beyond_float32():
    projected(correlation(), tol=1e-10)


def test_the_lassos_find_the_same_answer():
    cov = correlation()
    other, by_lassos = watched(glcf.graphical_lasso, cov, ALPHA, tol=1e-10, max_iter=99)
    assert by_lassos
    assert other.converged
    found = projected(cov, tol=1e-10).precision.toarray()
    assert np.array_equal(found != 0, other.precision.toarray() != 0)
    np.testing.assert_allclose(found, other.precision.toarray(), atol=1e-6)


@pytest.mark.parametrize(("d", "alpha"), [(63, ALPHA), (70, 0.1)])
def test_small_and_sparse_problems_keep_to_the_lassos(d, alpha):
    fit, by_lassos = watched(glcf.graphical_lasso, correlation(d=d), alpha)
    assert fit.converged
    assert by_lassos


def test_unequal_variances():
    scales = np.geomspace(0.3, 30, 70)
    projected(correlation() * np.outer(scales, scales))


def test_free_and_weighted_pairs():
    weights = np.random.default_rng(0).choice([0, 0.5, 1, 3], (70, 70))
    projected(correlation(), weights=problems.symmetrised(weights))


def test_forbidden_pairs():
    weights = np.random.default_rng(0).choice([1, np.inf], (70, 70), p=[0.9, 0.1])
    weights = problems.symmetrised(weights)
    fit = projected(correlation(), weights=weights)
    assert not np.triu(fit.precision.toarray(), 1)[np.isinf(weights)].any()


def test_a_start():
    cov = correlation()
    projected(cov, init=glcf.graphical_lasso(cov, 2 * ALPHA))


def test_the_same_bits_on_any_number_of_threads():
    first, second = (projected(correlation(600, 310), n_threads=n) for n in (1, 3))
    assert (first.precision != second.precision).nnz == 0


def test_a_path_into_few_zeros():
    cov = correlation(600, 200)
    for fit in glcf.graphical_lasso_path(cov, np.geomspace(0.3, 0.001, 5)):
        reference.assert_certified(fit, cov)


def test_a_path_starts_the_projections_from_its_last_points():
    cov, alphas = correlation(600, 200), np.geomspace(0.002, 0.0017, 4)
    path, by_lassos = watched(glcf.graphical_lasso_path, cov, alphas, n_threads=1)
    assert not by_lassos
    for fit in path[2:]:
        reference.assert_certified(fit, cov)
        cold = projected(cov, fit.alpha)
        assert fit.components["iterations"][0] <= cold.components["iterations"][0] - 2


def test_an_indefinite_start_leaves_the_problem_to_the_lassos():
    cov = correlation(60, 70)
    cov += np.diag(np.full(70, -0.003))
    fit, by_lassos = watched(glcf.graphical_lasso, cov, ALPHA)
    reference.assert_certified(fit, cov)
    assert by_lassos


def test_an_indefinite_start_leaves_the_trail_to_the_lassos():
    cov, alphas = correlation(150, 200) - 0.003 * np.eye(200), np.geomspace(0.002, 0.0017, 4)
    for fit in glcf.graphical_lasso_path(cov, alphas, tol=1e-3, n_threads=1)[2:]:
        reference.assert_certified(fit, cov, tol=1e-3)
        cold = glcf.graphical_lasso(cov, fit.alpha, tol=1e-3)
        assert fit.components["iterations"][0] <= cold.components["iterations"][0] + 1


@pytest.mark.parametrize(
    ("seed", "d", "count", "noise", "alpha"), [(1, 100, 5, 1e-3, 1e-4), (0, 64, 16, 1e-3, 1e-6)]
)
def test_repeated_columns_soon_hand_over_to_the_lassos(seed, d, count, noise, alpha):
    X = np.random.default_rng(seed).normal(size=(2 * d, d))
    X[:, :count] = X[:, count : 2 * count] + noise * X[:, :count]
    cov = reference.correlation(X)
    alone, after = (glcf.graphical_lasso(cov, alpha, max_iter=most) for most in (99, 100))
    reference.assert_certified(after, cov)
    assert 0 < after.components["iterations"][0] - alone.components["iterations"][0] < 15


def test_unpenalised_edges_keep_to_the_lassos():
    graph = problems.symmetrised(np.random.default_rng(0).random((70, 70))) < 0.6
    fit, by_lassos = watched(glcf.refit, correlation(), graph)
    assert fit.converged
    assert by_lassos


def test_a_stop_by_the_clock_leaves_a_definite_answer():
    cov = correlation()
    with pytest.warns(glcf.ConvergenceWarning, match="max_time"):
        fit, by_lassos = watched(glcf.graphical_lasso, cov, ALPHA, max_time=1e-9)
    assert not by_lassos
    assert fit.n_edges
    assert reference.kkt_residual(cov, ALPHA, fit.precision) <= 1.01 * fit.kkt_residual
    assert np.linalg.eigvalsh(fit.precision.toarray())[0] > 0

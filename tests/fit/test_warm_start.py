import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from reference import (
    correlation,
    covariance,
    factor_samples,
    formula,
    kkt_residual,
    largest_magnitude,
    objective,
    penalties,
    real_samples,
)
from scipy.linalg import block_diag
from thresholds import lowered

import glcf
from glcf._fallbacks import large

CHAIN = np.array([[1, 0.6, 0.2], [0.6, 1, 0.5], [0.2, 0.5, 1]])
INDEFINITE = np.array([[1, 0.9, 0.9], [0.9, 1, -0.9], [0.9, -0.9, 1]])


def assert_sound(start, cov, weights=None):
    alpha, precision = start.alpha, start.precision.toarray()
    scale = np.outer(np.sqrt(np.diag(cov)), np.sqrt(np.diag(cov)))
    assert kkt_residual(cov, alpha, precision, weights) <= 1.01 * start.kkt_residual + 1e-12
    of_diagonal = len(cov) + np.log(np.diag(cov)).sum()
    assert objective(cov, alpha, precision, weights) <= of_diagonal + 1e-9 * len(cov)
    product = (start.covariance() / scale) @ (precision * scale)
    np.testing.assert_allclose(product, np.eye(len(cov)), atol=1e-8)
    feasible = start.feasible_covariance()
    assert (feasible == feasible.T).all()
    assert (np.abs(feasible - cov) <= penalties(cov, alpha, weights) + 1e-13 * scale).all()
    assert np.linalg.eigvalsh(feasible / scale)[0] > 0


@pytest.mark.parametrize("refine", [0, 1, 3, "auto"])
@pytest.mark.parametrize("seed", range(12))
def test_a_start_is_sound_for_any_rank_units_and_weights(seed, refine):
    rng = np.random.default_rng(seed)
    d, n = rng.integers(2, 50), rng.choice([3, 10, 200])
    cov = covariance(factor_samples(n, d, seed) * 10 ** rng.uniform(-1, 1, d))
    weights = None
    if seed % 2:
        weights = np.triu(rng.choice([0.5, 1, 2, np.inf], (d, d)), 1)
        weights = weights + weights.T
    alpha = largest_magnitude(cov) * rng.choice([0.01, 0.05, 0.3])
    assert_sound(glcf.warm_start(cov, alpha, refine=refine, weights=weights), cov, weights)


@pytest.mark.parametrize("refine", [0, 1, "auto"])
@pytest.mark.parametrize("factors", [0, 3])
def test_a_start_is_sound_on_a_large_component(factors, refine, monkeypatch):
    monkeypatch.setattr(large, "SMALLEST_SIZE", 600)
    samples = glcf.datasets.sparse_precision(800, 10, seed=0).sample(400, seed=0)
    cov = correlation(samples + 0.1 * factor_samples(400, 800, factors=factors))
    start = glcf.warm_start(cov, top_k=3000, refine=refine)
    assert start.components["size"].max() > 600
    assert_sound(start, cov)


@pytest.mark.parametrize(("name", "alpha"), [("traffic_losloop", 0.3), ("fmri_abide", 0.2)])
def test_the_formula_is_repaired_on_real_data(name, alpha):
    cov = correlation(real_samples(name))
    assert not glcf.closed_form(cov, alpha).positive_definite
    start = glcf.warm_start(cov, alpha, refine=0)
    assert_sound(start, cov)
    assert start.n_edges == glcf.threshold(cov, alpha).n_edges


def test_the_repair_keeps_the_graph_and_beats_the_diagonal():
    cov = correlation(factor_samples(30, 60, factors=2))
    assert not glcf.closed_form(cov, 0.1).positive_definite
    start = glcf.warm_start(cov, 0.1, refine=0)
    np.testing.assert_array_equal(np.sign(start.precision.toarray()), np.sign(formula(cov, 0.1)))
    assert objective(cov, 0.1, start.precision) < 60 - 5


def test_a_poor_first_point_of_the_sparse_fallback_is_not_handed_on(monkeypatch):
    def poor(working):
        theta = np.concatenate([np.full(working.size, 0.2), np.zeros(working.covariance.size)])
        return large.Start(working, theta)

    monkeypatch.setattr(large, "damped_formula", poor)
    monkeypatch.setattr(large, "SMALLEST_SIZE", 500)
    cov = correlation(glcf.datasets.sparse_precision(800, seed=0).sample(400, seed=0))
    with pytest.warns(glcf.ConvergenceWarning):
        unguarded = glcf.graphical_lasso(cov, top_k=1500, max_iter=1)
    assert "sparse" in unguarded.components["method"]
    assert unguarded.objective > 800
    assert_sound(glcf.warm_start(cov, top_k=1500, refine=1), cov)


def test_without_refinement_it_is_the_formula_where_that_is_good():
    cov = np.array([[1, 0.4, 0.3], [0.4, 1, 0.3], [0.3, 0.3, 1]])
    start = glcf.warm_start(cov, 0.1, refine=0)
    np.testing.assert_allclose(start.precision.toarray(), formula(cov, 0.1))
    assert not start.exact


def test_refinement_is_bounded_and_ends_at_the_optimum():
    cov = correlation(factor_samples(40, 30))
    starts = [glcf.warm_start(cov, 0.1, refine=refine) for refine in (0, 2, "auto")]
    assert [start.components["iterations"].max() for start in starts[:2]] == [0, 2]
    assert np.diff([objective(cov, 0.1, start.precision) for start in starts]).max() < 0
    assert starts[-1].exact
    np.testing.assert_allclose(starts[-1].feasible_covariance(), starts[-1].covariance(), atol=1e-6)


def test_it_says_which_components_are_exact():
    cov = block_diag(CHAIN, np.full((3, 3), 0.6) + 0.4 * np.eye(3), 2.0)
    start = glcf.warm_start(cov, 0.3, refine=0)
    assert start.components["exact"].tolist() == [True, False, True]
    assert not start.exact
    assert "exact=False" in repr(start)


@pytest.mark.parametrize("refine", [0, "auto"])
def test_an_indefinite_covariance_has_a_feasible_point_just_where_it_has_a_solution(refine):
    assert_sound(glcf.warm_start(INDEFINITE, 0.41, refine=refine), INDEFINITE)
    with pytest.raises(glcf.NoSolutionError):
        glcf.warm_start(INDEFINITE, 0.39, refine=refine).feasible_covariance()


@pytest.mark.parametrize("seed", range(8))
def test_a_noisy_indefinite_covariance(seed):
    noise = np.triu(np.random.default_rng(seed).uniform(-0.6, 0.6, (20, 20)), 1)
    cov = np.eye(20) + noise + noise.T
    assert np.linalg.eigvalsh(cov)[0] < 0
    assert_sound(glcf.warm_start(cov, 0.27, refine=0), cov)


def test_a_penalised_diagonal_adds_alpha():
    cov = correlation(factor_samples(10, 15))
    start = glcf.warm_start(cov, 0.2, refine=0, penalize_diagonal=True)
    assert_sound(start, cov + 0.2 * np.eye(15))


def test_every_kind_of_source_serves_and_the_start_pickles():
    samples = factor_samples(50, 12)
    cov = covariance(samples)
    for given in (cov.tolist(), sp.csr_array(cov), glcf.Samples(samples)):
        start = glcf.warm_start(given, top_k=20, refine=0)
        assert_sound(pickle.loads(pickle.dumps(start)), cov)


@pytest.mark.parametrize(
    ("refine", "error"),
    [("all", ValueError), (-1, ValueError), (1.5, TypeError), (True, TypeError)],
)
def test_a_bad_refine_is_refused(refine, error):
    with pytest.raises(error, match="refine"):
        glcf.warm_start(CHAIN, 0.1, refine=refine)


@pytest.mark.parametrize("d", [31, 32, 33])
def test_w_is_narrowed_in_place_and_keeps_its_values(d):
    """Later sweeps would mend a spoilt W, so only the first is compared."""
    cov = correlation(factor_samples(100, d))
    start = glcf.graphical_lasso(cov, 0.4)

    def one_sweep(*names):
        with lowered(names), pytest.warns(glcf.ConvergenceWarning):
            fit = glcf.graphical_lasso(cov, 0.38, init=start, solver="coordinate", max_iter=1)
        return fit.precision.toarray()

    assert 0 < np.abs(one_sweep("MIN_FLOAT32_SIZE") - one_sweep()).max() < 1e-5

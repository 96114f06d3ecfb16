"""The formula, the paper's conditions 2-i to 2-iii, and the exact test for trees."""

import numpy as np
import pytest
import reference
import scipy.linalg
import thresholds
from numpy.testing import assert_allclose
from problems.sources import Elsewhere

import glcf
from glcf import datasets
from glcf._problem.screening import Screener
from glcf._sources import Screen


def conditions(result):
    return result.components[["condition_2i", "condition_2ii", "condition_2iii"]].tolist()


def path(values, elsewhere=0.0):
    cov = np.full((len(values) + 1,) * 2, elsewhere)
    np.fill_diagonal(cov, 1)
    steps = np.arange(len(values))
    cov[steps, steps + 1] = cov[steps + 1, steps] = values
    return cov


def star(leaves, on_edges, elsewhere):
    cov = np.full((leaves + 1, leaves + 1), elsewhere)
    cov[0] = cov[:, 0] = on_edges
    np.fill_diagonal(cov, 1)
    return cov


def test_example_1_of_the_paper():
    """At alpha = 0.15, the residue of this covariance is the example's M."""
    cov, m = path([0.45, -0.55, 0.35]), path([0.3, -0.4, 0.2])
    complement = [[0, 0, -0.12, -0.024], [0, 0, 0, -0.08], [-0.12, 0, 0, 0], [-0.024, -0.08, 0, 0]]
    inverse = [
        [1 / 0.91, -0.3 / 0.91, 0, 0],
        [-0.3 / 0.91, 1 + 0.09 / 0.91 + 0.16 / 0.84, 0.4 / 0.84, 0],
        [0, 0.4 / 0.84, 1 + 0.16 / 0.84 + 0.04 / 0.96, -0.2 / 0.96],
        [0, 0, -0.2 / 0.96, 1 / 0.96],
    ]
    result, fit = glcf.closed_form(cov, 0.15), glcf.graphical_lasso(cov, 0.15)
    assert result.exact
    assert fit.components["method"].tolist() == ["formula"]
    for estimate in (result, fit):
        assert_allclose(estimate.precision.toarray(), inverse, rtol=1e-14)
        assert_allclose(estimate.covariance(), m + complement, rtol=1e-13)


@pytest.mark.parametrize("weighted", [False, True])
def test_the_formula_on_a_graph_with_cycles(weighted):
    cov = reference.covariance(reference.factor_samples(80, 50))
    weights = 0.5 + np.add.outer(np.arange(50), np.arange(50)) % 3 if weighted else None
    result = glcf.closed_form(cov, 0.6, weights=weights)
    assert_allclose(result.precision.toarray(), reference.formula(cov, 0.6, weights), rtol=1e-12)
    assert not result.exact


def test_penalize_diagonal_adds_alpha_to_the_variances():
    cov = reference.covariance(reference.factor_samples(80, 20))
    found = glcf.closed_form(cov, 0.6, penalize_diagonal=True).precision.toarray()
    assert_allclose(found, reference.formula(cov + 0.6 * np.eye(20), 0.6), rtol=1e-12)


@pytest.mark.parametrize(("off_diagonal", "expected"), [(0.2, True), (0.8, False)])
def test_definiteness_on_a_clique(off_diagonal, expected):
    result = glcf.closed_form(star(9, off_diagonal, off_diagonal), 0.1)
    assert result.positive_definite == expected
    assert (np.linalg.eigvalsh(result.precision.toarray())[0] > 0) == expected


@pytest.mark.parametrize(
    ("cov", "expected", "exact"),
    [
        (path([0.3, 0.3]), (True, True, True), True),
        (path([0.7, 0.2]), (True, True, False), True),
        (path([0.6, 0.6]), (True, True, False), False),
        (star(29, 0.5, 0.08), (True, False, False), True),
        (star(29, 0.3, 0.0), (True, False, True), True),
        (star(29, 0.5, 0.05), (True, False, False), False),
        (star(2, 0.3, 0.3), (False, False, False), False),
    ],
    ids=["all", "no-iii", "inexact", "star", "star-no-ii", "inexact-star", "cycle"],
)
def test_the_papers_conditions_are_sufficient_but_not_necessary(cov, expected, exact):
    result = glcf.closed_form(cov, 0.1)
    assert conditions(result) == [expected]
    assert result.exact == exact
    assert (reference.kkt_residual(cov, 0.1, result.precision) < 1e-12) == exact


def test_each_component_has_its_own_verdict():
    cov = scipy.linalg.block_diag(path([0.3, 0.3]), [[2]], star(2, 0.3, 0.3), path([0.6, 0.6]))
    result = glcf.closed_form(cov, 0.1)
    assert result.labels.tolist() == [0, 0, 0, 1, 2, 2, 2, 3, 3, 3]
    assert result.components[["size", "edges", "exact"]].tolist() == [
        (3, 2, True),
        (1, 0, True),
        (3, 3, False),
        (3, 2, False),
    ]
    assert not result.exact
    fit = glcf.graphical_lasso(cov, 0.1)
    reference.assert_certified(fit, cov)
    assert (fit.components["method"] == "formula").tolist() == [True, True, True, False]


# Trees of over 256 variables are walked only as far as their path products can matter.
@pytest.mark.parametrize(("d", "trials"), [(4, 30), (12, 30), (256, 6), (257, 6), (330, 6)])
def test_a_tree_is_exact_if_and_only_if_the_formula_is_optimal(d, trials):
    verdicts = set()
    for seed, omega in enumerate(np.linspace(0, 0.9, trials) ** 2 / 2 + 0.001):
        cov = datasets.spanning_tree_covariance(d, omega, seed=seed, hub_degree=d // 4)
        if seed % 2:
            cov = np.where(np.abs(cov) < 0.85, 0, cov)
        alpha = 0.85 - omega if seed % 2 == 0 else 0.45 - omega
        result = glcf.closed_form(cov, alpha)
        assert result.components["condition_2i"].tolist() == [True]
        assert result.exact == (reference.kkt_residual(cov, alpha, result.precision) < 1e-11)
        verdicts.add(result.exact)
    assert verdicts == {True, False}


@pytest.mark.parametrize("d", [20, 300])
@pytest.mark.parametrize("distance", [2, 3, 9])
@pytest.mark.parametrize("units", [1, 1e3])
def test_one_pair_decides_exactness(d, distance, units):
    """W is 0.3^distance on a path; one entry is put just within alpha of that, or just beyond."""
    alpha, deviations = 0.2, np.geomspace(1, units, d)
    scale = np.outer(deviations, deviations)
    for margin, exact in [(1e-9, True), (-1e-9, False)]:
        cov = path(np.full(d - 1, 0.5))
        cov[5, 5 + distance] = cov[5 + distance, 5] = 0.3**distance - alpha + margin
        weights = None if units == 1 else scale
        assert glcf.closed_form(cov * scale, alpha, weights=weights).exact == exact


def test_the_papers_tree_study_is_solved_by_the_formula_alone():
    cov = datasets.spanning_tree_covariance(300, seed=0)
    fit = glcf.graphical_lasso(cov, top_k=299)
    reference.assert_certified(fit, cov, tol=1e-9)
    assert fit.components[["edges", "method", "iterations"]].tolist() == [(299, "formula", 0)]


@pytest.mark.parametrize("d", [20, 300])
@pytest.mark.parametrize(("value", "weight", "alpha"), [(-0.9, 3, 0.3), (-0.21, 0.7, 0.3)])
def test_a_pair_at_a_rounding_tie_is_tested_as_a_non_edge(d, value, weight, alpha):
    """0.9 / 3 is not above 0.3, though 0.9 is above 0.3 * 3."""
    cov, weights = np.eye(d) + 0.35 * (np.eye(d, k=1) + np.eye(d, k=-1)), np.ones((d, d))
    cov[0, 2] = cov[2, 0] = value
    weights[0, 2] = weights[2, 0] = weight
    assert not glcf.closed_form(cov, alpha, weights=weights).exact
    reference.assert_certified(glcf.graphical_lasso(cov, alpha, weights=weights), cov, weights)


@pytest.fixture(params=[-1, 1], ids=["down", "up"])
def second_screen_rounds_otherwise(request, monkeypatch):
    """Products of samples are summed in an order that depends on which of them are asked for."""
    above, calls = Screener.above, []

    def rounded(self, alpha, band, n_edges=0):
        entries, floor = above(self, alpha, band, n_edges)
        calls.append(band)
        factor = 1 + request.param * band * 1e-15
        return Screen(entries.with_values(factor * entries.values), floor)

    monkeypatch.setattr(Screener, "above", rounded)
    with thresholds.lowered(["_fit.small.LARGEST", "_fallbacks.large.SMALLEST_SIZE"]):
        yield
    assert calls[:2] == [False, True]


@pytest.mark.parametrize("executor", [None, Elsewhere()], ids=["here", "elsewhere"])
def test_the_first_screen_decides_a_tie(second_screen_rounds_otherwise, executor):
    """(0, 2) is barely no edge, and fails the test. (149, 150) barely holds the chain whole."""
    cov = np.eye(300) + 0.45 * (np.eye(300, k=1) + np.eye(300, k=-1))
    cov[0, 2] = cov[2, 0] = -0.3
    cov[149, 150] = cov[150, 149] = np.nextafter(0.3, 1)
    assert not glcf.closed_form(cov, 0.3).exact
    fit = glcf.graphical_lasso(cov, 0.3, solver="sparse", executor=executor)
    reference.assert_certified(fit, cov)

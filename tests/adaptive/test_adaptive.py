"""Reweighted fits, against their optimality conditions and a plain loop of weighted fits."""

import copy
import pickle
import signal
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import reference
import scipy.sparse as sp
import thresholds
from problems import Case
from problems.adaptive import judge_adaptive, last_weights, slopes
from problems.sources import Elsewhere

import glcf
from glcf._adaptive import working_set
from glcf._adaptive.weights import LoweredWeights
from glcf._kernels.arrays import EdgeList
from glcf._problem.screening import Screener
from glcf._problem.weights import MatrixWeights
from glcf._runtime.run import Run
from glcf._sources import Rule, as_source

adaptive = glcf.adaptive_graphical_lasso
penalties = pytest.mark.parametrize("penalty", ["mcp", "scad", "log"])

X = np.hstack([reference.factor_samples(150, d, seed=d) for d in (12, 5, 3)])
S = reference.correlation(X)
CASE = Case(S, 0.2)
REPEATED = np.array([[1, 1, 0.1], [1, 1, 0.1], [0.1, 0.1, 1]])
LARGE = "_fallbacks.large.SMALLEST_SIZE"


def chain(n, d):
    rows = np.random.default_rng(0).standard_normal((n, d))
    for j in range(1, d):
        rows[:, j] += 0.5 * rows[:, j - 1]
    return rows


@penalties
@pytest.mark.parametrize("lowered", [[], ["_fit.small.LARGEST"]])
def test_it_is_the_limit_of_a_plain_loop(penalty, lowered):
    with thresholds.lowered(lowered):
        fit = adaptive(S, 0.2, penalty=penalty, tol=1e-9)
    assert judge_adaptive(CASE, fit, 1e-9, penalty) == "certified"
    weights = None
    for count in range(1, 200):
        step = glcf.graphical_lasso(S, 0.2, weights=weights, tol=1e-10)
        weights = slopes(step.precision, 0.2, penalty)
        if count == 2:
            second = step.precision.toarray()
    np.testing.assert_allclose(fit.precision.toarray(), step.precision.toarray(), atol=1e-6)
    np.testing.assert_allclose(last_weights(fit), weights, atol=1e-6)
    with pytest.warns(glcf.ConvergenceWarning, match="not settled.*max_rounds=2"):
        early = adaptive(S, 0.2, penalty=penalty, tol=1e-9, max_rounds=2)
    np.testing.assert_allclose(early.precision.toarray(), second, atol=1e-7)
    assert not early.converged
    assert reference.kkt_residual(S, 0.2, early.precision, last_weights(early)) <= 1e-9


def test_the_judge_objects_to_weights_that_have_not_settled_or_are_not_the_last():
    with pytest.warns(glcf.ConvergenceWarning):
        fit = adaptive(S, 0.2, max_rounds=3)
    fit.converged = True
    with pytest.raises(AssertionError, match="not stationary"):
        judge_adaptive(CASE, fit)
    fit.edge_weights.data /= 2
    with pytest.raises(AssertionError, match="residual"):
        judge_adaptive(CASE, fit)


def test_a_large_gamma_or_no_penalty_gives_the_plain_fit():
    for alpha, options in (0.2, {"penalty": "scad", "gamma": 1e12}), (0.0, {}), (2.0, {}):
        fit, plain = adaptive(S, alpha, **options), glcf.graphical_lasso(S, alpha)
        np.testing.assert_allclose(fit.precision.toarray(), plain.precision.toarray(), atol=1e-5)


def test_zero_weights_are_stored_and_pickle():
    fit = adaptive(S, 0.1)
    assert (fit.edge_weights.data == 0).any()
    for again in pickle.loads(pickle.dumps(fit)), copy.deepcopy(fit):
        np.testing.assert_array_equal(last_weights(again), last_weights(fit))
    assert (last_weights(glcf.graphical_lasso(S, 0.1)) == 1).all()


@pytest.mark.parametrize(
    "lowered", [[], ["_fit.small.LARGEST", "_problem.prior.MOST_LISTED_SHARE"]]
)
def test_the_callers_options_apply_by_label(lowered):
    pd, rng = pytest.importorskip("pandas"), np.random.default_rng(0)
    names, weights = [f"v{k}" for k in range(20)], rng.choice([0, 0.5, 1], (20, 20))
    weights, support = weights + weights.T, np.add.outer(range(20), range(20)) % 3 > 0
    labelled = [pd.DataFrame(each, names, names).iloc[::-1, ::-1] for each in (weights, support)]
    samples = glcf.Samples(pd.DataFrame(X, columns=names), standardize=True)
    options = {"weights": labelled[0], "support": labelled[1], "penalize_diagonal": True}
    with thresholds.lowered(lowered):
        fit = adaptive(samples, top_k=25, init=np.eye(20), **options)
    assert (fit.names, fit.alpha) == (names, glcf.threshold(samples, top_k=25, **options).alpha)
    case = Case(
        S + fit.alpha * np.eye(20), fit.alpha, np.where(support, weights, np.inf), {}, 1e-13
    )
    assert judge_adaptive(case, fit) == "certified"


@pytest.mark.parametrize("executor", [ThreadPoolExecutor, Elsewhere])
def test_threads_and_executors_give_the_same_fit(executor):
    with executor() as pool:
        fit = adaptive(S, 0.2, executor=pool, n_threads=2)
    expected = adaptive(S, 0.2, n_threads=1).precision.toarray()
    np.testing.assert_allclose(fit.precision.toarray(), expected, atol=1e-4)


def test_many_variables_are_screened_once_and_settle_in_a_few_rounds(monkeypatch):
    rows, screens, screen = chain(150, 1100), [], Screener._screen
    monkeypatch.setattr(Screener, "_screen", lambda *given: screens.append(1) or screen(*given))
    fit = adaptive(glcf.Samples(rows, standardize=True), 0.28, penalty="log", max_rounds=10)
    assert (len(screens), fit.converged) == (1, True)
    assert np.bincount(fit.labels).max() >= 1000
    cov, own = reference.correlation(rows), slopes(fit.precision, 0.28, "log")
    assert reference.kkt_residual(cov, 0.28, fit.precision, own) <= 1e-6


@pytest.mark.parametrize("too_costly", [[], ["_MOST_FLOPS"], ["_MOST_FLOPS", "_MOST_LOCAL_WORK"]])
def test_a_large_component_settles_by_a_factor_local_solves_or_rounds(too_costly, monkeypatch):
    for name in too_costly:
        monkeypatch.setattr(working_set, name, 1e-9)
    case = Case(reference.correlation(chain(200, 30)), 0.2)
    with thresholds.lowered([LARGE]):
        assert judge_adaptive(case, adaptive(case.cov, 0.2)) == "certified"
        if len(too_costly) == 2:
            with pytest.warns(glcf.ConvergenceWarning, match="max_rounds=6"):
                adaptive(case.cov, 0.2, max_rounds=6)
        else:
            assert adaptive(case.cov, 0.2, max_rounds=6).converged


@pytest.mark.parametrize("has_base", [False, True])
def test_lowered_weights_read_as_their_dense_matrix(has_base):
    rng = np.random.default_rng(0)
    factors = EdgeList.above_diagonal(rng.random((20, 20)) * (rng.random((20, 20)) < 0.3))
    factors.values[::3] = 0
    base = np.add.outer(*[rng.random(20)] * 2) if has_base else np.ones((20, 20))
    dense = base.copy()
    for i, j, factor in zip(*factors, strict=True):
        dense[i, j] = dense[j, i] = factor * base[i, j]
    weights = LoweredWeights(20, MatrixWeights(base) if has_base else None, factors)
    first, second = np.arange(0, 20, 2, dtype=np.int32), np.arange(5, 12, dtype=np.int32)
    np.testing.assert_array_equal(weights.tile(first, second), dense[np.ix_(first, second)])
    blocks = weights.blocks(np.append(first, second), np.array([10, 7]), Run(1))
    np.testing.assert_array_equal(blocks[:100], dense[np.ix_(first, first)].ravel())
    np.testing.assert_array_equal(blocks[100:], dense[np.ix_(second, second)].ravel())
    inner = weights.within(second).pairs(second[:, None] - 5, second - 5)
    np.testing.assert_array_equal(inner.ravel(), blocks[100:])
    (rows, cols, values), _ = weights.screen(as_source(S), Rule(0.3, 0.3, 400, 400))
    listed = sp.csr_array((values, (rows, cols)), shape=(20, 20)).toarray()
    above = np.triu(np.abs(S) > 0.3 * dense, 1)
    np.testing.assert_allclose(listed[above], S[above])


@pytest.mark.parametrize("penalty", ["mcp", "scad"])
def test_zero_weights_on_a_singular_covariance_are_refused(penalty):
    with pytest.raises(glcf.NoSolutionError, match=f"{penalty}.*round 2.*variables 0, 1 with"):
        adaptive(REPEATED, 0.2, penalty=penalty)
    fit = adaptive(REPEATED, 0.2, penalty=penalty, penalize_diagonal=True)
    assert (
        judge_adaptive(Case(REPEATED + 0.2 * np.eye(3), 0.2), fit, penalty=penalty) == "certified"
    )


@pytest.mark.parametrize("tol", [1e-2, 1e-6])
def test_a_precision_that_grows_without_bound_is_not_called_settled(tol):
    with pytest.warns(glcf.ConvergenceWarning, match="variables 0, 1 keeps growing"):
        fit = adaptive(REPEATED, 0.2, penalty="log", tol=tol)
    assert judge_adaptive(Case(REPEATED, 0.2), fit, tol, "log") == "unconverged"


@pytest.mark.parametrize("penalty", ["mcp", "scad"])
def test_too_few_samples_are_not_blamed_on_rounding(penalty):
    for seed in range(25):
        cov = np.corrcoef(np.random.default_rng(seed).standard_normal((6, 4)))
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            with pytest.raises(
                (glcf.NoSolutionError, glcf.ConvergenceWarning), match="singular|keeps growing"
            ):
                adaptive(cov, 0.03, penalty=penalty)


def test_a_tol_that_only_the_first_round_reaches_is_blamed_on_rounding():
    with pytest.warns(glcf.ConvergenceWarning, match="after 2 rounds.*rounding"):
        adaptive([[1, 0.999], [0.999, 1]], 0.2, gamma=11.2, tol=5e-14)


@pytest.mark.parametrize("limit", [{"max_time": 0}, {"max_iter": 1}, {"max_rounds": 1}])
def test_an_early_stop_is_positive_definite_and_says_why(limit):
    with pytest.warns(glcf.ConvergenceWarning, match=f"{[*limit][0]}.* ran out") as caught:
        fit = adaptive(S, 0.05, **limit)
    assert [warning.filename for warning in caught] == [__file__]
    assert judge_adaptive(Case(S, 0.05), fit) == "unconverged"


def test_progress_is_one_bar(capsys):
    adaptive(glcf.Samples(X, standardize=True), 0.2, progress=True)
    shown = capsys.readouterr().err
    assert shown.count("\n") == 1
    assert "reweighting: 100%" in shown


def test_ctrl_c_ends_the_rounds(monkeypatch):
    monkeypatch.setattr(LoweredWeights, "widened", lambda *_: signal.raise_signal(signal.SIGINT))
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with thresholds.lowered(["_fit.small.LARGEST"]), pytest.raises(KeyboardInterrupt):
            adaptive(S, 0.2)
    finally:
        signal.signal(signal.SIGINT, handler)


@pytest.mark.parametrize(
    "options",
    [
        {"penalty": "lasso"},
        {"gamma": 0},
        {"gamma": np.nan},
        {"gamma": 1, "penalty": "scad"},
        {"max_rounds": 0},
        {"top_k": 3},
    ],
)
def test_a_bad_argument_is_named(options):
    with pytest.raises(ValueError, match=[*options][0]):
        adaptive(S, 0.2, **options)

"""The public function for one pair of penalties."""

from __future__ import annotations

from typing import Any

from glcf._kernels.base.graph import symmetric_csr
from glcf._kernels.screen.components import split
from glcf._latent.model import Data, Model
from glcf._latent.solve import Outcome, n_digits, solve
from glcf._problem.answer import DEFAULT_MAX_ITER, Precision, Settings, describe_shortfall
from glcf._results.estimates import Partition
from glcf._results.latent import LatentFit
from glcf._runtime.checks import real_number
from glcf._runtime.cores import blas_within
from glcf._runtime.errors import ConvergenceWarning, warn
from glcf._runtime.run import Run


def latent_graphical_lasso(
    cov: Any,
    alpha: float,
    mu: float,
    *,
    weights: Any = None,
    support: Any = None,
    penalize_diagonal: bool = False,
    tol: float = 1e-6,
    max_iter: int = DEFAULT_MAX_ITER,
    max_time: float | None = None,
    init: Any = None,
    n_threads: int | None = None,
    progress: bool = False,
    check_input: bool = True,
) -> LatentFit:
    """Fit a sparse graph beside a few hidden variables, each of which may touch all the others.

    Over a semidefinite L, minimise
    tr S(Theta - L) - logdet(Theta - L) + alpha sum over i != j of weights_ij |Theta_ij| + mu tr L.
    The parameters that are not listed here are those of `graphical_lasso`.

    Parameters
    ----------
    cov : array-like, DataFrame, sparse matrix or Samples
        The symmetric matrix S. It need not be positive semidefinite. It is held as a dense matrix.
    alpha : float
        The penalty on the edges.
    mu : float
        The penalty on the trace of L, in the units of S. The larger it is, the lower the rank; a
        large one gives the plain graphical lasso. At zero, Theta - L is the inverse of S, and the
        returned Theta is one of many diagonal solutions.
    support : result, Selection, matrix or networkx.Graph, optional
        The pairs that may be edges. L reaches the other pairs too, so all of S is needed.
    penalize_diagonal : bool
        Add alpha tr(Theta). That is the problem for S + alpha I and mu + alpha.
    max_iter : int
        The most steps. Each is a warm-started graphical lasso, or a second-order step.
    init : result or matrix, optional
        A Theta to start from, such as the fit at nearby penalties. L follows from it.

    Returns
    -------
    LatentFit

    Raises
    ------
    NoSolutionError
        If the objective is unbounded.
    MemoryError
        Ahead of time, if the dense matrices cannot fit.

    Warns
    -----
    ConvergenceWarning
        If the fit has ``converged=False``.

    References
    ----------
    V. Chandrasekaran, P. A. Parrilo and A. S. Willsky (2012), Latent Variable Graphical Model
    Selection via Convex Optimization.

    Examples
    --------
    >>> import glcf, numpy as np
    >>> S = 0.5 + 0.5 * np.eye(10)  # one common cause
    >>> fit = glcf.latent_graphical_lasso(S, 0.2, 0.5)
    >>> glcf.graphical_lasso(S, 0.2).n_edges, fit.n_edges, fit.rank
    (45, 0, 1)
    """
    settings = Settings.checked(tol, max_iter, "auto")
    alpha, mu = real_number(alpha, "alpha"), real_number(mu, "mu")
    with Run(n_threads, None, progress, max_time) as run, blas_within(run.team.n_threads):
        data = Data(cov, weights, support, penalize_diagonal, check_input, run)
        start = None if init is None else Precision.of_init(init, data.source.variables)
        model = Model(data, alpha, mu)
        with run.stage("solving", n_digits(settings.tol), "digit"):
            outcome = solve(model, settings, start)
        fit = fit_of(model, outcome)
    if message := shortfall(fit, outcome, settings):
        warn(message, ConvergenceWarning)
    return fit


def fit_of(model: Model, outcome: Outcome) -> LatentFit:
    answer, run, source = outcome.answer, model.run, model.data.source
    labels = split(model.d, answer.precision.edges)[0]
    return LatentFit(
        Partition(model.alpha, labels, source.names, run.given_threads, source.scales),
        symmetric_csr(*answer.precision, run.team).to_scipy(),
        answer.loadings,
        mu=model.mu,
        kkt_residual=answer.residual,
        converged=outcome.cause is None,
        objective=answer.objective,
        iterations=outcome.iterations,
    )


def shortfall(fit: LatentFit, outcome: Outcome, settings: Settings) -> str | None:
    """What is said of an unconverged fit."""
    if outcome.cause is None:
        return None
    state = describe_shortfall(fit.kkt_residual, outcome.answer.is_bounded, settings.tol)
    return f"at alpha={fit.alpha:.6g} and mu={fit.mu:.6g} {state}: {outcome.cause}"

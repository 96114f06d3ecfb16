"""The maximum-likelihood precision on a given graph: weight 0 on its edges and inf elsewhere."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from glcf._fit.small import small_fit
from glcf._fit.solve import solve, warn_unconverged
from glcf._kernels.arrays import EdgeList
from glcf._problem.answer import DEFAULT_MAX_ITER, Settings
from glcf._problem.problem import Problem
from glcf._problem.screening import Screener
from glcf._problem.weights import GraphWeights
from glcf._results.estimates import Fit
from glcf._runtime.errors import NoSolutionError, name_columns, name_variables
from glcf._runtime.run import Run
from glcf._sources import DenseSource, Source, open_on_support
from glcf._sources.base import span
from glcf._sources.labels import Variables
from glcf._sources.user_matrix import as_edges

# Up to this many variables, the native pipeline saves more than dense weights cost.
_LARGEST_WITH_DENSE_WEIGHTS = 100


def refit(
    cov: Any,
    graph: Any,
    *,
    tol: float = 1e-6,
    max_iter: int = DEFAULT_MAX_ITER,
    max_time: float | None = None,
    solver: str = "auto",
    n_threads: int | None = None,
    executor: Any = None,
    progress: bool = False,
    check_input: bool = True,
) -> Fit:
    """Minimise -logdet Theta + tr(S Theta), with Theta zero off the edges of a graph.

    This undoes the penalty's shrinkage on a chosen graph. The other parameters are those of
    `graphical_lasso`.

    Parameters
    ----------
    graph : result, Selection, matrix or networkx.Graph
        The edges are the off-diagonal entries that are nonzero, in either triangle. It is matched
        to the variables by its labels, if any. Only its edges' covariances are needed.

    Returns
    -------
    Fit
        With ``alpha=0``.

    Raises
    ------
    NoSolutionError
        If no positive-definite matrix agrees with S on the graph, as with too few samples.

    Examples
    --------
    >>> import glcf
    >>> S = [[1, 0.6, 0.2], [0.6, 1, 0.5], [0.2, 0.5, 1]]
    >>> glcf.refit(S, glcf.graphical_lasso(S, 0.3)).covariance()[0].round(9).tolist()
    [1.0, 0.6, 0.3]
    """
    settings = Settings.checked(tol, max_iter, solver)
    with Run(n_threads, executor, progress, max_time) as run:
        source, weights = open_on_support(cov, run, check_input, partial(_unpenalised_on, graph))
        assert weights.listed is not None
        fit = refit_source(source, weights.listed, settings)
    warn_unconverged(fit, settings)
    return fit


def refit_source(source: Source, edges: EdgeList, settings: Settings) -> Fit:
    """The values of `edges` are not read. The caller warns of an unconverged fit."""
    require_variance(source)
    # The weights are 0 or inf, so alpha has no effect. Use 1, because the screen's floor, 0, must
    # lie below it.
    try:
        fit = _small_refit(source, edges, settings)
        if fit is None:
            screener = Screener(source, _unpenalised(edges, source.d))
            fit = solve(Problem(screener, screener.above(0, False), 1, False), settings)
    except NoSolutionError as error:
        raise NoSolutionError(
            "there is no unpenalised fit on this graph: on the variables "
            f"{name_variables(error._indices, source.names)}, every matrix that agrees with "
            "the covariance on the edges is singular or indefinite. A sparser graph, from a "
            "larger alpha, helps"
        ) from None
    fit.alpha = 0.0
    return fit


def require_variance(source: Source) -> None:
    if source.diagonal.min() <= 0:
        constant = name_columns(np.flatnonzero(source.diagonal <= 0), source.names)
        raise ValueError(
            "the covariance's diagonal must be positive for an unpenalised fit, but is zero or "
            f"negative for the variables {constant}. Drop constant columns"
        )


def _small_refit(source: Source, edges: EdgeList, settings: Settings) -> Fit | None:
    run, d = source.run, source.d
    if not isinstance(source, DenseSource) or d > _LARGEST_WITH_DENSE_WEIGHTS:
        return None
    if run.executor is not None or run.progress:
        return None
    weights, every = np.full((d, d), np.inf), span(0, d)
    weights[edges.rows, edges.cols] = weights[edges.cols, edges.rows] = 0
    given = source.tile(every, every), weights, source.diagonal, False, False
    return small_fit(given, 1.0, None, settings, None, source, run.given_threads, run.team)


def _unpenalised_on(graph: Any, variables: Variables) -> GraphWeights:
    return _unpenalised(as_edges("graph", graph, variables), variables.d)


def _unpenalised(edges: EdgeList, d: int) -> GraphWeights:
    return GraphWeights(d, edges.with_values(np.zeros(edges.size)))

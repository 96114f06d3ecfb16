"""Choose both penalties of the latent-variable model by EBIC."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.linalg

from glcf._kernels.arrays import Floats
from glcf._latent.api import fit_of, shortfall
from glcf._latent.model import Data, Model
from glcf._latent.solve import Outcome, solve
from glcf._problem.answer import DEFAULT_MAX_ITER, Settings
from glcf._problem.screening import checked_diagonal
from glcf._results.grid_selection import GridSelection
from glcf._results.latent import LatentFit
from glcf._runtime.checks import real_number
from glcf._runtime.cores import blas_within
from glcf._runtime.errors import NoSolutionError
from glcf._runtime.run import Run
from glcf._selection.likelihood import cost_of_an_edge
from glcf._selection.sample_size import sample_size
from glcf._selection.two_penalties import Scored, falling_axis, search_grid
from glcf._sources import count_missing_ahead

_N_ALPHAS, _N_MUS = 8, 8
# A default axis ends at this share of what chance gives, and at most at this share of its top.
_SHARE_OF_CHANCE, _MOST_RATIO = 0.3, 0.2


def select_latent(
    cov: Any,
    alphas: Any = None,
    mus: Any = None,
    *,
    n_samples: float | None = None,
    gamma: float = 0.5,
    weights: Any = None,
    support: Any = None,
    penalize_diagonal: bool = False,
    tol: float = 1e-6,
    max_iter: int = DEFAULT_MAX_ITER,
    max_time: float | None = None,
    n_threads: int | None = None,
    progress: bool = False,
    check_input: bool = True,
) -> GridSelection:
    """Solve the latent-variable model on a grid, each fit from its neighbour, and choose by EBIC.

    With K = Theta - L and r the rank of L, which has d r - r (r - 1) / 2 free parameters, that is
    n (tr(S K) - logdet K) + n_edges (log n + 4 gamma log d) + (d r - r (r - 1) / 2) log n.
    The parameters that are not listed here are those of `latent_graphical_lasso`.

    Parameters
    ----------
    alphas, mus : sequence of float, optional
        The axes of the grid, which are sorted from the largest down. By default each has 8 values,
        from where the fit has neither edges nor factors to below the level of chance.
    n_samples : float, optional
        The n of EBIC. A matrix needs it; for `Samples` it is ``cov.n_samples`` by default.
    gamma : float
        Of EBIC; zero gives BIC.
    max_time : float, optional
        Seconds for the whole selection. The choice is among the pairs scored by then.

    Returns
    -------
    GridSelection
        With `best`, `alphas`, `mus`, `scores` and `index`.

    Raises
    ------
    NoSolutionError
        If no pair of the grid has a solution.

    Warns
    -----
    UserWarning
        If the choice is at an edge of the grid.
    ConvergenceWarning
        If some pair is unconverged or has no solution, or `max_time` ran out. Those score NaN.

    Examples
    --------
    >>> import glcf, numpy as np
    >>> rng = np.random.default_rng(0)
    >>> X = rng.standard_normal((500, 20)) + rng.standard_normal((500, 1))
    >>> best = glcf.select_latent(glcf.Samples(X, standardize=True)).best
    >>> best.rank, best.n_edges
    (1, 0)
    """
    settings = Settings.checked(tol, max_iter, "auto")
    count_missing_ahead([cov], n_threads)
    n, gamma = sample_size(cov, n_samples), real_number(gamma, "gamma")
    alphas, mus = falling_axis(alphas, "alphas"), falling_axis(mus, "mus")
    with Run(n_threads, None, progress, max_time) as run, blas_within(run.team.n_threads):
        data = Data(cov, weights, support, penalize_diagonal, check_input, run)
        alphas = _default_alphas(data, n) if alphas is None else alphas
        mus = _default_mus(data, n) if mus is None else mus
        return search_grid(_Grid(data, settings, n, gamma), alphas, mus, run)


class _Grid:
    other_name = "mus"

    def __init__(self, data: Data, settings: Settings, n: float, gamma: float) -> None:
        self._data, self._settings, self._n, self._gamma = data, settings, n, gamma
        self._above: dict[int, Outcome] = {}

    def solve_row(self, alpha: float, others: Floats) -> Iterator[Scored | NoSolutionError]:
        data, settings = self._data, self._settings
        left: Outcome | None = None
        for column, mu in enumerate(others.tolist()):
            model, upper = Model(data, alpha, mu), self._above.pop(column, None)
            start = nearest.answer.precision if (nearest := upper or left) else None
            try:
                with data.run.muted():
                    outcome = solve(model, settings, start)
            except NoSolutionError as error:
                yield error
                continue
            # A penalty with nothing to act on changes nothing. Rounding must not break that tie.
            if not data.penalize_diagonal and upper and _lacks_edges(upper, outcome):
                outcome = _tied(outcome, upper)
            elif left and _lacks_factors(left, outcome):
                outcome = _tied(outcome, left)
            if outcome.cause is None:
                self._above[column] = left = outcome
            fit, score = fit_of(model, outcome), _ebic(outcome, self._n, self._gamma)
            yield Scored(fit, score, shortfall(fit, outcome, settings))

    def saturated(self, fit: LatentFit) -> tuple[str, ...]:
        return ("alpha",) * (fit.n_edges == 0) + ("mu",) * (fit.rank == 0)


def _lacks_edges(*outcomes: Outcome) -> bool:
    return not any(each.answer.precision.edges.size for each in outcomes)


def _lacks_factors(*outcomes: Outcome) -> bool:
    return not any(each.answer.loadings.size for each in outcomes)


def _tied(outcome: Outcome, other: Outcome) -> Outcome:
    return outcome._replace(answer=outcome.answer._replace(deviance=other.answer.deviance))


def _ebic(outcome: Outcome, n: float, gamma: float) -> float:
    answer = outcome.answer
    d, rank = answer.loadings.shape
    of_edges = answer.precision.edges.size * cost_of_an_edge(n, d, gamma)
    return n * answer.deviance + of_edges + (d * rank - rank * (rank - 1) / 2) * math.log(n)


def _default_alphas(data: Data, n: float) -> Floats:
    """From the largest |S_ij| / weights_ij. By chance, S_ij reaches about sqrt(log d / n)."""
    magnitudes, weight = np.abs(data.off_diagonal), 1.0
    if (weights := data.weight_matrix) is not None:
        is_penalised = (weights > 0) & np.isfinite(weights) & ~np.eye(data.d, dtype=bool)
        magnitudes = magnitudes[is_penalised] / weights[is_penalised]
        weight = float(np.median(weights[is_penalised])) if magnitudes.size else 1.0
    chance = math.sqrt(math.log(max(data.d, 2)) / n) / weight
    return _axis(data, magnitudes.max(initial=0), chance, _N_ALPHAS)


def _default_mus(data: Data, n: float) -> Floats:
    """From the largest eigenvalue of S - diag S, which by chance is about sqrt(d / n)."""
    top = scipy.linalg.eigvalsh(data.off_diagonal, subset_by_index=[data.d - 1] * 2)[0]
    return _axis(data, 1.001 * top, math.sqrt(data.d / n), _N_MUS)


def _axis(data: Data, top: float, chance: float, count: int) -> Floats:
    """`chance` is in units of a typical variance. With a top of zero there is nothing to choose."""
    variances = data.source.diagonal
    if not data.penalize_diagonal:
        checked_diagonal(data.source, 0)
    typical = float(np.median(variances[variances > 0])) if variances.max() > 0 else 1.0
    if not top > 0:
        return np.array([typical])
    return np.geomspace(top, min(_SHARE_OF_CHANCE * chance * typical, _MOST_RATIO * top), count)

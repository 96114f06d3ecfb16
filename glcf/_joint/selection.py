"""Choose both penalties of the joint model by EBIC."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from glcf._joint.groups import Inputs, Sources, blamed_on
from glcf._joint.model import Model, Stack
from glcf._joint.problem import Candidates, level_of
from glcf._joint.result import JointFit
from glcf._joint.solve import Solver, shortfall
from glcf._kernels.arrays import Floats
from glcf._problem.answer import DEFAULT_MAX_ITER, Settings
from glcf._problem.screening import Screener
from glcf._results.grid_selection import GridSelection
from glcf._runtime.checks import real_number
from glcf._runtime.errors import NoSolutionError
from glcf._runtime.run import Run
from glcf._selection.sample_size import sample_size
from glcf._selection.two_penalties import Scored, falling_axis, search_grid
from glcf._sources import count_missing_ahead

# The default grid, as shares of the alpha that leaves no edge in any group.
_ALPHA_SHARES = np.geomspace(0.8, 0.01, 12)
_COUPLING_SHARES = np.array([0.64, 0.32, 0.16, 0.08, 0.04, 0.02, 0.01, 0])


def select_joint(
    covs: Any,
    alphas: Any = None,
    couplings: Any = None,
    *,
    n_samples: Any = None,
    gamma: float = 0.5,
    penalty: str = "group",
    group_weights: Any = None,
    fuse_diagonal: bool = False,
    weights: Any = None,
    support: Any = None,
    penalize_diagonal: bool = False,
    tol: float = 1e-6,
    max_iter: int = DEFAULT_MAX_ITER,
    max_time: float | None = None,
    n_threads: int | None = None,
    executor: Any = None,
    progress: bool = False,
    check_input: bool = True,
) -> GridSelection:
    """Choose alpha and the coupling of `joint_graphical_lasso` by the extended BIC.

    The score is sum_k n_k (tr S_k Theta_k - logdet Theta_k), plus log n + 4 gamma log d for each
    nonzero value above the diagonal. Values that are fused count once, with the n of all their
    groups. Under the group penalty, which picks a pair for all groups at once, each pair pays the
    term in gamma once. Each fit starts from its neighbour on the grid.

    The parameters that are not listed here are those of `joint_graphical_lasso`.

    Parameters
    ----------
    alphas : sequence of floats, optional
        By default 12, from 0.8 to 0.01 of the least alpha that leaves no edge. That grid ends early
        once two in a row score worse than an earlier one, or four while that has no edge.
    couplings : sequence of floats, optional
        By default 0.64, 0.32, ... 0.01 and 0 times that alpha.
    gamma : float
        Zero gives the ordinary BIC.
    n_samples : sequence or dict of K numbers, or one for all, optional
        Needed unless every group is `Samples`.
    max_time : float, optional
        Seconds for the whole grid.

    Returns
    -------
    GridSelection
        With `best`, `alphas`, `couplings`, `scores` and `index`.

    Raises
    ------
    NoSolutionError
        If no pair has a solution.

    Warns
    -----
    UserWarning
        If the choice is at an end of the grid, or if memory ends the grid early.
    ConvergenceWarning
        If some pair is unconverged or has no solution, or `max_time` ran out. Those score NaN.

    References
    ----------
    R. Foygel and M. Drton (2010), Extended Bayesian information criteria for Gaussian graphical
    models.
    """
    settings, inputs = Settings.checked(tol, max_iter, "auto"), Inputs.of(covs)
    count_missing_ahead(inputs.covs, n_threads, executor)
    gamma, counts = real_number(gamma, "gamma"), _sample_counts(inputs, n_samples)
    model = Model.checked(
        penalty, inputs.group_weights(group_weights, counts), fuse_diagonal, penalize_diagonal
    )
    rows, columns = falling_axis(alphas, "alphas"), falling_axis(couplings, "couplings")
    with Run(n_threads, executor, progress, max_time) as run:
        sources = Sources.open(inputs, run, check_input, weights, support)
        top = _largest_magnitude(sources, model) if rows is None or columns is None else 0
        rows = top * _ALPHA_SHARES if rows is None else rows
        columns = top * _COUPLING_SHARES if columns is None else columns
        grid = _Grid(Solver(sources, settings), model, counts, gamma)
        return search_grid(grid, rows, columns, run, may_end_early=alphas is None)


class _Grid:
    other_name = "couplings"

    def __init__(self, solver: Solver, model: Model, counts: Floats, gamma: float) -> None:
        self._solver, self._model, self._counts, self._gamma = solver, model, counts, gamma
        self._starts: dict[int, Stack] = {}

    def solve_row(self, alpha: float, others: Floats) -> Iterator[Scored | NoSolutionError]:
        """On one screen. Each fit starts from the one above it, or else from the last."""
        solver, starts = self._solver, self._starts
        models = [self._model.at(alpha, coupling) for coupling in others]
        with solver.run.muted():
            if coupled := [model for model in models if not model.is_separable]:
                solver.candidates = Candidates.of(solver.sources, min(coupled, key=level_of))
        for column, model in enumerate(models):
            try:
                with solver.run.muted():
                    fit = solver.fit(model, starts.get(column) or starts.get(column - 1))
            except NoSolutionError as error:
                yield error
            else:
                starts[column] = fit._stack()
                yield Scored(fit, self._ebic(fit), shortfall(fit, model, solver.settings))

    def saturated(self, fit: JointFit) -> tuple[str, ...]:
        if not any(each.n_edges for each in fit):
            return "alpha", "coupling"
        return ("coupling",) if fit.penalty != "group" and not len(fit.differences()) else ()

    def _ebic(self, fit: JointFit) -> float:
        model = self._model.at(fit.alpha, fit.coupling)
        own = zip(fit, model.alpha / model.group_weights, model.diagonal_shifts, strict=True)
        losses = [self._solver.loss(*each) for each in own]
        return float(self._counts @ losses) + _price(fit, self._counts, self._gamma)


def _price(fit: JointFit, counts: Floats, gamma: float) -> float:
    """Fused values are one parameter (Tibshirani and Taylor 2011), on all their groups' rows."""
    values = fit._stack().values
    sets: Any = np.broadcast_to(np.arange(len(fit)), values.shape)
    if fit.coupling and fit.penalty == "fused":
        sets = values
    elif fit.coupling and fit.penalty == "chain":
        sets = (np.diff(values, axis=1, prepend=0) != 0).cumsum(axis=1)
    total = n_values = 0.0
    for k in range(len(fit)):
        together = (sets == sets[:, [k]])[values[:, k] != 0]
        shares = 1 / together.sum(axis=1)
        total += (shares * np.log((together * counts).sum(axis=1))).sum()
        n_values += shares.sum()
    n_choices = len(values) if fit.penalty == "group" else n_values
    return total + 4 * gamma * math.log(len(fit.labels)) * n_choices


def _sample_counts(inputs: Inputs, given: Any) -> Floats:
    if given is None:
        counts = inputs.sample_counts("give n_samples")
    elif np.iterable(given):
        counts = inputs.positive_numbers(given, "n_samples")
    else:
        counts = np.full(len(inputs.keys), real_number(given, "n_samples", positive=True))
    for key, cov, count in zip(inputs.keys, inputs.covs, counts, strict=True):
        with blamed_on(key):  # with log n at or below zero, an edge would cost nothing
            sample_size(cov, None if given is None else count)
    return counts


def _largest_magnitude(sources: Sources, model: Model) -> float:
    """Of w_k |S_k,ij| over the pair's weight; 1 where all are zero."""
    largest = 0.0
    for key, source, weight in zip(sources.keys, sources.each, model.group_weights, strict=True):
        with blamed_on(key):
            screener = Screener.of(source, sources.weights, model.penalize_diagonal)
            largest = max(largest, weight * screener.top(0, band=False)[0])
    return largest or 1.0

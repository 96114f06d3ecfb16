"""Solve a thresholded problem: the formula where it is exact, a fallback elsewhere."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from glcf._fallbacks.dense import solve_dense
from glcf._fallbacks.large import solve_large
from glcf._fit.small import dense_input, small_fit
from glcf._fit.user_solver import solve_by_callable
from glcf._formula.apply import apply_formula
from glcf._formula.certificate import certify_trees
from glcf._kernels.arrays import EdgeList, Offsets
from glcf._kernels.base.graph import sort_in_place, symmetric_csr
from glcf._problem.answer import (
    Part,
    Precision,
    Settings,
    describe_shortfall,
    is_certified,
    is_rounding,
)
from glcf._problem.problem import Problem
from glcf._results.estimates import Fit
from glcf._runtime.errors import ConvergenceWarning, advice, no_solution, warn

# The formula reports no allowance, yet even an isolated variable's residual has some rounding.
_LEAST_ALLOWANCE = 4 * np.finfo(float).eps


def solve(problem: Problem, settings: Settings, start: Precision | None = None) -> Fit:
    """Raises NoSolutionError, but leaves it to the caller to warn of an unconverged fit."""
    if fit := _solve_natively(problem, settings, start):
        return fit
    formula = apply_formula(problem)
    (tree_edges, diagonal), outcomes = certify_trees(problem, formula)
    solved = is_certified(outcomes, settings.tol) | (problem.sizes == 1)
    rest = (~solved).nonzero()[0]
    if not len(rest):
        return _assemble(problem, Precision(tree_edges, diagonal), outcomes, settings)
    edges = [tree_edges.take(solved[problem.labels[tree_edges.rows]])]
    with problem.run.stage("solving", int(problem.sizes[rest].sum()), "variable"):
        for groups, precision, own_outcomes in _fall_back(problem, rest, settings, start):
            for label in groups.labels[own_outcomes["unbounded"] != 0][:1]:
                members = np.flatnonzero(problem.labels == label)
                raise no_solution(members, problem.source.names, problem.alpha)
            edges.append(precision.edges.renumbered(groups.members))
            diagonal[groups.members], outcomes[groups.labels] = precision.diagonal, own_outcomes
    outcomes["out_of_time"][rest] = problem.run.out_of_time
    joined = EdgeList.join(edges)
    sort_in_place(problem.d, joined, problem.run.team)
    return _assemble(problem, Precision(joined, diagonal), outcomes, settings)


def _solve_natively(problem: Problem, settings: Settings, start: Precision | None) -> Fit | None:
    run, given = (
        problem.run,
        dense_input(problem.source, problem.weights, problem.penalize_diagonal),
    )
    if given is None or run.executor is not None or run.progress:
        return None
    matrix = start and symmetric_csr(*start, run.team)
    return small_fit(
        given, problem.alpha, None, settings, matrix, problem.source, run.given_threads, run.team
    )


def _assemble(
    problem: Problem, precision: Precision, outcomes: NDArray[np.void], settings: Settings
) -> Fit:
    matrix = symmetric_csr(*precision, problem.run.team).to_scipy()
    return Fit(problem, matrix, outcomes, settings.tol)


def _fall_back(
    problem: Problem, labels: Offsets, settings: Settings, start: Precision | None
) -> Iterator[Part]:
    if callable(settings.solver):
        yield from solve_by_callable(problem, labels, settings, start)
        return
    for part in solve_large(problem, labels, settings, start):
        labels = labels[labels != part.groups.labels[0]]
        yield part
    yield from solve_dense(problem, labels, settings, start)


def _cause(outcome: np.void, settings: Settings) -> str:
    """Why a component is not certified, as far as its outcome shows."""
    if not outcome["stalled"] and outcome["iterations"] >= settings.max_iter:
        return f"max_iter={settings.max_iter} ran out"
    if not outcome["stalled"] and outcome["out_of_time"]:
        return "max_time ran out"
    allowance = max(outcome["allowance"], _LEAST_ALLOWANCE)
    if is_rounding(outcome["residual"], allowance, settings.tol):
        remedy = advice("raise alpha or tol", "raise tol")
        return f"rounding in float64 alone is near tol or above it; {remedy}"
    if callable(settings.solver):
        return "the given solver's answer falls short; tighten the given solver's own tolerance"
    remedy = advice("a larger alpha is easier", "a larger tol accepts this residual")
    return f"the solvers stopped making progress, for no known cause; {remedy}"


def warn_unconverged(fit: Fit, settings: Settings, where: str = "") -> None:
    if not fit.converged:
        state = unconverged_state(fit._outcomes, settings)
        warn(f"{where}at alpha={fit.alpha:.6g} {state}", ConvergenceWarning)


def unconverged_state(outcomes: NDArray[np.void], settings: Settings) -> str:
    """What falls short, and why."""
    unsolved = outcomes[~is_certified(outcomes, settings.tol)]
    worst_first = unsolved[(-unsolved["residual"]).argsort(kind="stable")]
    cause = "; and ".join(dict.fromkeys(_cause(each, settings) for each in worst_first))
    is_bounded = not np.isinf(outcomes["gap"].sum())
    return f"{describe_shortfall(outcomes['residual'].max(), is_bounded, settings.tol)}: {cause}"

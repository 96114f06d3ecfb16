"""The certificate of the formula, on the trees where it is the optimum."""

import numpy as np
from numpy.typing import NDArray

from glcf._formula import TREE_TEST_ROUNDING, Formula
from glcf._kernels.arrays import OUTCOME, EdgeList
from glcf._problem import Groups, Problem
from glcf._solvers.base import Part, Precision

_EPSILON = np.finfo(float).eps


def certify_trees(problem: Problem, formula: Formula) -> Part:
    """The formula on all variables, with outcomes that hold where `formula.exact` does.

    Only rounding is left to bound. On unit diagonal |W_ij| <= 1, so a change in Theta moves W by at
    most the sum of its magnitudes; a row's sum of `degree` terms rounds by degree + 8 epsilons.
    """
    labels, d, count = problem.labels, problem.d, len(problem.sizes)
    starts, indices, r = formula.normalised
    degrees = np.diff(starts)
    variables = np.flatnonzero(formula.exact[labels])
    rows = variables.repeat(degrees[variables]).astype(np.int32)
    places = np.flatnonzero(formula.exact[labels].repeat(degrees))
    cols, r, values = indices[places], np.abs(r[places]), formula.precision.values[places]
    upper, own = rows < cols, rows == cols
    r[own] = 0
    row_sums = 1 + np.bincount(rows, r / (1 - r), d)

    outcomes: NDArray[np.void] = np.zeros(count, OUTCOME)
    residual = _EPSILON * np.bincount(labels, (degrees + 8) * row_sums) + TREE_TEST_ROUNDING
    delta = np.minimum(residual * np.bincount(labels, row_sums), 1)
    outcomes["residual"] = np.where(formula.exact, residual, np.inf)
    with np.errstate(divide="ignore"):
        outcomes["gap"] = delta**2 / (2 * (1 - delta))
    # At the optimum the objective is logdet W + size, and det W = prod S_ii prod (1 - r^2).
    halves = np.bincount(rows, np.log((1 - r) * (1 + r)), d) / 2
    outcomes["objective"] = np.bincount(labels, np.log(problem.diagonal) + 1 + halves)

    diagonal = np.zeros(d)
    diagonal[variables] = values[own]
    everything = Groups(np.arange(count), problem.sizes, np.arange(d, dtype=np.int32))
    return Part(everything, Precision(EdgeList(rows, cols, values).take(upper), diagonal), outcomes)

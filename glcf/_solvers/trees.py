"""The certificate of the formula, on the trees where it is the optimum."""

import numpy as np
from numpy.typing import NDArray

from glcf._formula import TREE_TEST_ROUNDING, Formula
from glcf._kernels.arrays import OUTCOME
from glcf._kernels.tree_certificate import certify_formula
from glcf._problem import Problem
from glcf._solvers.base import Precision


def certify_trees(problem: Problem, formula: Formula) -> tuple[Precision, NDArray[np.void]]:
    """The formula where it is exact, and an outcome for each component: infinite elsewhere."""
    edges, diagonal, verdicts = certify_formula(
        formula.normalised,
        formula.precision.values,
        problem.diagonal,
        problem.labels,
        formula.exact,
        TREE_TEST_ROUNDING,
    )
    outcomes: NDArray[np.void] = np.zeros(len(verdicts), OUTCOME)
    outcomes["residual"], outcomes["objective"], outcomes["gap"] = verdicts.T
    return Precision(edges, diagonal), outcomes

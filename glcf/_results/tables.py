"""The per-component tables of the results."""

from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from glcf._kernels.arrays import EdgeList, Floats, Indices, SymmetricCSR
from glcf._kernels.formula.tree import forest_cholesky
from glcf._problem.answer import METHODS
from glcf._results.records import records


def component_table(
    labels: Indices, precision: sp.csr_array, methods: Any, iterations: Any, **more: Any
) -> NDArray[np.void]:
    sizes = np.bincount(labels)
    entries = np.bincount(labels, np.diff(precision.indptr)).astype(np.intp)
    return records(
        size=sizes,
        edges=(entries - sizes) // 2,
        method=np.array(METHODS)[methods],
        iterations=np.asarray(iterations),
        **more,
    )


def outcome_table(
    labels: Indices, precision: sp.csr_array, outcomes: NDArray[np.void], **more: Any
) -> NDArray[np.void]:
    methods, iterations = outcomes["method"], outcomes["iterations"]
    return component_table(
        labels, precision, methods, iterations, kkt_residual=outcomes["residual"], **more
    )


def theorem_3_conditions(
    labels: Indices, normalised: SymmetricCSR, least_slack: Floats
) -> dict[str, Any]:
    """Conditions 2-i to 2-iii for each component; the last two are only judged on trees."""
    residue = EdgeList.above_diagonal(normalised.to_scipy())
    sizes = np.bincount(labels)
    acyclic = np.bincount(labels[residue.rows], minlength=len(sizes)) < sizes
    pivots = forest_cholesky(normalised)[2]
    largest = np.zeros(len(sizes))
    np.maximum.at(largest, labels[residue.rows], np.abs(residue.values))
    return {
        "condition_2i": acyclic,
        "condition_2ii": np.bincount(labels, ~(pivots > 0)) == 0,
        "condition_2iii": acyclic & (largest**2 <= least_slack),
    }

"""A small matrix goes to the native pipeline in one call, since Python's steps would dominate.

Each function gives None where this route does not apply, or the input is at fault.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import scipy.sparse as sp

from glcf._fallbacks import dense, large
from glcf._formula.apply import Formula
from glcf._kernels.arrays import DenseInput, SymmetricCSR
from glcf._kernels.base.team_handle import TeamHandle
from glcf._kernels.pipeline.calls import closed_form_at_once, solve_at_once
from glcf._problem.answer import Settings
from glcf._problem.screening import check_penalty
from glcf._problem.weights import MatrixWeights, Weights
from glcf._results.estimates import ClosedForm, Fit, Partition
from glcf._runtime import memory
from glcf._runtime.errors import no_solution
from glcf._runtime.run import open_team
from glcf._sources import DenseSource, Source

# For a single call. Beyond it, Python's steps cost little, and the test of a large tree is quicker.
LARGEST = 256
_LARGEST_WITHOUT_THREADS = 60  # no kernel starts one, so the cores need not be counted
_COPIES_OF_WORKSPACE = 3  # over that of a sparse graph, for a full one with a path's state


def pipeline_takes(d: int, settings: Settings, n_at_once: int = 1) -> bool:
    """Whether every component would be solved as a dense block, and so many problems fit."""
    return (
        d < large.SMALLEST_SIZE
        and settings.solver in ("auto", "coordinate", "newton")
        and memory.fits(n_at_once * _COPIES_OF_WORKSPACE * dense.bytes_needed(d))
    )


def dense_input(
    source: Source, weights: Weights | None, penalize_diagonal: bool
) -> DenseInput | None:
    """For a source whose entries have been checked."""
    if not isinstance(source, DenseSource):
        return None
    if weights is None:
        return source.matrix, None, source.diagonal, penalize_diagonal, False
    if not isinstance(weights, MatrixWeights):
        return None
    return source.matrix, weights.matrix, source.diagonal, penalize_diagonal, False


def is_plain_start(init: Any) -> bool:
    if type(init) is not Fit:
        return init is None or type(init) is np.ndarray
    matrix = init.precision  # which its owner may have replaced
    return init.names is None and type(matrix) is sp.csr_array and matrix.data.dtype == float


def plain_start(init: Any) -> Any:
    """In a form that the pipeline reads."""
    return SymmetricCSR.of(init.precision) if type(init) is Fit else init


def small_closed_form(
    given: DenseInput, alpha: Any, top_k: Any, n_threads: int | None
) -> ClosedForm | None:
    if not _is_small(given[0]):
        return None
    found = closed_form_at_once(given, *check_penalty(alpha, top_k))
    if found is None:
        return None
    alpha, labels, normalised, values, exact, least_slack = found
    precision = SymmetricCSR(normalised.starts, normalised.indices, values)
    return ClosedForm(
        Partition(alpha, labels, None, n_threads),
        Formula(precision, normalised, exact, least_slack),
    )


def small_fit_of_arrays(
    given: DenseInput,
    alpha: Any,
    top_k: Any,
    settings: Settings,
    init: Any,
    n_threads: Any,
    max_time: Any,
) -> Fit | None:
    """From a caller's arguments, none of which has labels."""
    if not (_is_small(given[0]) and is_plain_start(init)):
        return None
    is_alone = n_threads is None and len(given[0]) <= _LARGEST_WITHOUT_THREADS
    if type(alpha) is not float or top_k is not None or not 0 <= alpha < math.inf:
        alpha, top_k = check_penalty(alpha, top_k)
    team = open_team(1 if is_alone else n_threads, max_time)
    n_threads = n_threads and team.n_threads
    return small_fit(given, alpha, top_k, settings, plain_start(init), None, n_threads, team)


def small_fit(
    given: DenseInput,
    alpha: float | None,
    top_k: int | None,
    settings: Settings,
    start: Any,
    source: Source | None,
    n_threads: int | None,
    team: TeamHandle,
) -> Fit | None:
    d = len(given[0])
    if d > LARGEST or not pipeline_takes(d, settings):
        return None
    try:
        found = solve_at_once(given, alpha, top_k, start, settings, team)
    finally:
        team.close()
    if found is None:
        return None
    alpha, solved = found
    if not isinstance(solved, tuple):
        raise no_solution(solved, None if source is None else source.names, alpha)
    return Fit._of(alpha, source, n_threads, solved)


def _is_small(cov: Any) -> bool:
    return type(cov) is np.ndarray and cov.size <= LARGEST * LARGEST and cov.ndim == 2

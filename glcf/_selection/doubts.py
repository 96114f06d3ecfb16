"""Reasons to doubt a choice, each checked on the data and put as a warning."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from glcf._kernels.arrays import Offsets
from glcf._path.span import LEAST_EIGENVALUE, MOST_UNLIMITED, Span, correlation_of
from glcf._problem.problem import Problem
from glcf._problem.screening import Screener
from glcf._results.estimates import Fit
from glcf._runtime.cores import SPECTRUM_THREADS, blas_within
from glcf._runtime.errors import advice, name_variables
from glcf._selection.likelihood import cost_of_an_edge
from glcf._sources import Source

_FEWEST_ROWS, _FEWEST_IN_A_SUBSET = 10, 4
# A variable takes part in a linear dependence if this share of it lies in the null space.
_LEAST_SHARE = 1e-6


def too_few_rows(
    criterion: str, n: float, problem: Problem, subset: float = math.inf
) -> Iterator[Warning]:
    """`subset` is the rows of the smallest training fold or subsample.

    Among p pairs chance gives -n log(1 - r^2) of about 2 log p, which at n = 2 log p is r = 0.8.
    """
    d, n_pairs = problem.d, problem.screener.n_candidates
    needed = max(_FEWEST_ROWS, math.ceil(2 * math.log(max(1, n_pairs))))
    method = advice(f"criterion={criterion!r}", "this choice of alpha")
    if d > 1 and n < needed:
        yield UserWarning(
            f"{n:g} rows are too few for {method}: with {d} variables it takes at least {needed} "
            "samples to tell even a strong correlation from chance. Do not rely on the choice; "
            + advice("fix alpha, or the number of edges", "give GraphicalLasso a fixed alpha")
        )
    elif d > 1 and subset < _FEWEST_IN_A_SUBSET:
        unit, option = (
            ("training fold", "cv") if criterion == "cv" else ("subsample", "subsample_size")
        )
        yield UserWarning(
            f"{subset} rows in a {unit} are too few for {method}, since chance "
            f"alone gives correlations near 1 on them; change {option}"
        )


def above_every_covariance(alpha: float, source: Source) -> Iterator[Warning]:
    """`alpha` is the least that the caller allowed. This screens once more."""
    largest = Screener(source, None).top(0, False)[0]
    if 0 < largest <= alpha:
        remedy = ", or " + advice("use correlations", "pass standardize=True")
        yield UserWarning(
            f"alpha={alpha:.6g} is at or above every covariance between two variables (the largest "
            f"magnitude is {largest:.3g}), so the graph is empty. The penalty is in the data's "
            "units, squared: lower it" + ("" if np.allclose(source.diagonal, 1) else remedy)
        )


def _repeating(problem: Problem) -> Offsets:
    rows, cols, values = problem.screen.entries
    root = np.sqrt(problem.source.diagonal)
    repeats = np.abs(np.abs(values) / root[rows] / root[cols] - 1) <= LEAST_EIGENVALUE
    return np.union1d(rows[repeats], cols[repeats]).astype(np.intp)


def repeated_columns(problem: Problem) -> Iterator[Warning]:
    """For a selection in which graphs had no refit."""
    if len(members := _repeating(problem)):
        yield UserWarning(
            f"the variables {name_variables(members, problem.names)} repeat one another, so no "
            "graph that joins them has a refit; drop the redundant columns"
        )


def linear_dependence(problem: Problem, n: float) -> Iterator[Warning]:
    """Where S is singular for another reason than a lack of rows, the likelihood has no maximum."""
    source = problem.source
    if n < _FEWEST_ROWS or source.diagonal.min() <= 0:
        return
    members, relation = _repeating(problem), "repeat one another"
    allows_all = problem.weights is None or problem.weights.allows_all
    if not len(members) and allows_all and problem.d < min(n, MOST_UNLIMITED + 1):
        with blas_within(SPECTRUM_THREADS):
            spectrum, vectors = np.linalg.eigh(correlation_of(source))
        null = vectors[:, np.abs(spectrum) <= LEAST_EIGENVALUE]
        if null.shape[1] <= math.ceil(problem.d / 4):  # data of low rank have no culprit to name
            members = np.flatnonzero((null**2).sum(axis=1) > _LEAST_SHARE)
            relation = "are linearly dependent"
    if len(members):
        yield UserWarning(
            f"the variables {name_variables(members, source.names)} {relation}, so the likelihood "
            "keeps rising as alpha falls, and draws the choice to a graph that is too dense; drop "
            "the redundant columns"
        )


def ric_is_lifted(span: Span, least: float) -> Iterator[Warning]:
    """RIC takes a maximum over the pairs, which a few of them can set."""
    if span.top < min(least, span.problem.alpha):
        yield UserWarning(
            "a few small weights set the level of chance for RIC, which then leaves no other "
            'edge; make those weights zero, or use criterion="ebic"'
        )
    elif span.bulk < min(least, span.top):
        yield UserWarning(
            "the variables with the largest variances set the level of chance for RIC, which then "
            "leaves no edge among the others; use Samples(X, standardize=True)"
        )


def stars_stopped_early(problem: Problem, best: Fit, n: float, most: float) -> Iterator[Warning]:
    """For a choice after which the bound is passed.

    A true edge is in half of the subsamples as it enters, and then adds 1 / 2p to the instability
    over p pairs. So among few, a graph of 2 d edges can pass the bound by entering at all.
    """
    d, n_pairs = problem.d, problem.screener.n_candidates
    if best.n_edges >= d - 1 or (best.n_edges and d < most * n_pairs):
        return
    entries, variances = problem.screen.entries, problem.source.diagonal
    rows, cols, values = entries.take(np.flatnonzero(problem.is_edge(entries)))
    squares = values**2 / np.maximum(variances[rows] * variances[cols], np.finfo(float).tiny)
    squares[best.labels[rows] == best.labels[cols]] = 0
    # Twice what EBIC asks of an edge, so that chance does not reach it.
    if squares.max(initial=0) <= -math.expm1(-2 * cost_of_an_edge(n, d) / n):
        return
    k = squares.argmax()
    few = f"{d} variables" if n_pairs == problem.screener.n_pairs else f"{n_pairs} allowed pairs"
    yield UserWarning(
        f"StARS stopped at {best.n_edges} edges, and leaves the variables "
        f"{name_variables([rows[k], cols[k]], problem.names)} unconnected although they clearly "
        f"correlate ({math.copysign(math.sqrt(squares[k]), values[k]):.2f}). Among {few}, "
        f"the edges that enter next pass instability={most:g} even if they are all true; use "
        'criterion="ebic", or a larger instability'
    )

"""A start for a local graph: solve overlapping pieces densely, and stitch their rows together.

Theta depends on distant entries of S far less than W does. So the rows of a part of the graph are
nearly right if the part is solved with just its neighbours. This is restricted additive Schwarz
(Cai and Sarkis 1999), taken once. The pieces are independent, and run on all threads or workers.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import breadth_first_order

from glcf._fallbacks.dense import solve_groups
from glcf._fallbacks.large.component import Component
from glcf._fallbacks.large.starts import Start, on_pairs
from glcf._fallbacks.remote import Extract
from glcf._kernels.arrays import EdgeList, Indices, Mask, Offsets, SymmetricCSR
from glcf._kernels.ordering.partition import partition
from glcf._problem.answer import Precision, Settings
from glcf._problem.problem import Groups, Problem
from glcf._runtime.run import Run
from glcf._sources.base import span

PART_SIZE = 300
#: No piece may be larger than this many parts.
MOST_WIDENING = 12
# Below this, as on chains, the neighbours' neighbours cost little, and save a step on the whole.
_THIN_WIDENING = 1.25
_PROBES = 3
#: So many are solved first, to tol; how well they agree sets the tolerance of the rest.
PILOT_PIECES = 4
_TASKS_PER_WORKER = 4
# The pieces are solved to this share of the disagreement between them, or of tol if that is more.
_ACCURACY = 0.1
_LOOSEST_TOL = 1e-3


class Unbounded(Exception):
    """A piece has no solution, so neither has the whole."""


def widening(graph: SymmetricCSR) -> float:
    """A piece's size over its part's, in the mean of some balls around well-connected variables."""
    matrix, ratios = graph.to_scipy(), []
    for seed in graph.indices[np.arange(1, 2 * _PROBES, 2) * len(graph.indices) // (2 * _PROBES)]:
        ball = breadth_first_order(matrix, seed, return_predecessors=False)[:PART_SIZE]
        ratios.append(np.count_nonzero(np.bincount(matrix[ball].indices)) / len(ball))
    return float(np.mean(ratios))


def stitched_start(component: Component, settings: Settings) -> Start | None:
    """None if a piece is too large. Raises Unbounded."""
    graph, size = component.graph, component.size
    parts = partition(graph, PART_SIZE, component.team)
    owners = sp.csr_array((np.ones(size), (parts, np.arange(size))))
    pieces = owners @ graph.to_scipy()
    if pieces.nnz < _THIN_WIDENING * size:
        pieces = pieces @ graph.to_scipy()
    pieces.sort_indices()
    if np.diff(pieces.indptr).max() > MOST_WIDENING * PART_SIZE:
        return None
    numbers = np.flatnonzero(np.diff(pieces.indptr))
    tol = _ACCURACY * settings.tol
    settings = settings._replace(solver="coordinate", tol=tol)
    theta = _own_rows(component, pieces, numbers[:PILOT_PIECES], parts, settings)
    if len(numbers) > PILOT_PIECES:
        solved = np.flatnonzero(np.isin(parts, numbers[:PILOT_PIECES]))
        scales = sp.diags_array(component.deviation[solved])
        pilot = scales @ theta[solved][:, solved] @ scales
        tol = min(max(tol, _ACCURACY * abs(pilot - pilot.T).max()), _LOOSEST_TOL)
        rest = numbers[PILOT_PIECES:]
        theta += _own_rows(component, pieces, rest, parts, settings._replace(tol=tol))
    precision = Precision(EdgeList.above_diagonal((theta + theta.T) / 2), theta.diagonal())
    return on_pairs(precision, component)


def _own_rows(
    component: Component, pieces: sp.csr_array, numbers: Offsets, parts: Indices, settings: Settings
) -> sp.csr_array:
    """The rows of Theta in these parts, each from its own piece, in the caller's units."""
    problem, run, here = component.problem, component.problem.run, []

    def tasks() -> Iterator[tuple[object, ...]]:
        count = 1 if run.executor is None else _TASKS_PER_WORKER * run.n_workers
        for chosen in np.array_split(numbers, min(count, len(numbers))):
            own = pieces[chosen]
            used, places = np.unique(own.indices, return_inverse=True)
            sizes = np.diff(own.indptr).astype(np.intp)
            is_own = parts[own.indices] == chosen.repeat(sizes)
            extract = Extract.of(problem, component.members[used])
            if extract is None:
                here.append(_Pieces(sizes, component.members[own.indices], own.indices, is_own))
            else:
                yield (
                    extract,
                    _Pieces(sizes, places.astype(np.int32), own.indices, is_own),
                    settings,
                )

    with run.muted():
        found = [*run.map(_solve_extract, tasks())]
        found += [_solve(problem, each, settings) for each in here]
    rows, cols, values = EdgeList.join(found)
    return sp.csr_array((values, (rows, cols)), shape=(component.size, component.size))


class _Pieces(NamedTuple):
    """Some pieces, end to end."""

    sizes: Offsets
    members: Indices  # in the problem that solves them
    variables: Indices  # in the component
    is_own: Mask


def _solve_extract(run: Run, extract: Extract, pieces: _Pieces, settings: Settings) -> EdgeList:
    return _solve(extract.on(run), pieces, settings)


def _solve(problem: Problem, pieces: _Pieces, settings: Settings) -> EdgeList:
    """The entries of the pieces' own rows, on both sides of the diagonal."""
    sizes, ends, entries = pieces.sizes, pieces.sizes.cumsum(), []

    def places_of(labels: Offsets) -> slice:
        return slice(ends[labels[0]] - sizes[labels[0]], ends[labels[-1]])

    def groups_of(labels: Offsets) -> Groups:
        return Groups(labels, sizes[labels], pieces.members[places_of(labels)])

    for groups, (edges, diagonal), outcomes in solve_groups(
        problem, np.arange(len(sizes)), sizes, groups_of, settings, None
    ):
        if outcomes["unbounded"].any():
            raise Unbounded
        places, every = places_of(groups.labels), span(0, len(diagonal))
        mirror = EdgeList(edges.cols, edges.rows, edges.values)
        whole = EdgeList.join([edges, mirror, EdgeList(every, every, diagonal)])
        own = whole.take(pieces.is_own[places][whole.rows])
        entries.append(own.renumbered(pieces.variables[places]))
    return EdgeList.join(entries)

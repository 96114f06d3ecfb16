"""Hand components to the dense kernels, in batches that fit in memory."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

from glcf._kernels.arrays import EdgeList, Floats, Offsets
from glcf._kernels.dense.batch import solve_blocks
from glcf._problem.answer import Part, Precision, Settings
from glcf._problem.problem import Groups, Problem
from glcf._runtime import executors, memory
from glcf._runtime.errors import advice
from glcf._runtime.run import Run
from glcf._sources.base import COPIES_IN_TRANSIT

#: For each entry of a block: S, W, its history for the extrapolation, and two inverses.
BYTES_PER_ENTRY = 64
# Measured: what the sparse structures add for each entry where every pair is an edge.
_EXTRA_FOR_FULL, _EXTRA_FOR_FULL_NEWTON = 70, 160
_ENTRIES_PER_BATCH = 1 << 24
_BATCHES_PER_WORKER = 4


def bytes_needed(size: int) -> int:
    return BYTES_PER_ENTRY * int(size) ** 2


def solve_dense(
    problem: Problem, labels: Offsets, settings: Settings, start: Precision | None
) -> Iterator[Part]:
    if not len(labels):
        return
    labels = labels[(-problem.sizes[labels]).argsort(kind="stable")]
    sizes, is_solved_elsewhere = problem.sizes[labels], executors.is_client(problem.run.executor)
    density = 2 * problem.n_edges[labels[0]] / sizes[0] ** 2
    extra = density * (_EXTRA_FOR_FULL_NEWTON if settings.solver == "newton" else _EXTRA_FOR_FULL)
    _require_room(
        sizes[0],
        8 * COPIES_IN_TRANSIT if is_solved_elsewhere else BYTES_PER_ENTRY + int(extra),
        settings,
    )
    yield from solve_groups(problem, labels, sizes, problem.groups, settings, start)


def solve_groups(
    problem: Problem,
    labels: Offsets,
    sizes: Offsets,
    groups_of: Callable[[Offsets], Groups],
    settings: Settings,
    start: Precision | None,
) -> Iterator[Part]:
    """Solve each group of variables as a problem of its own. Without a start they may overlap."""
    run, is_sent = problem.run, problem.run.executor is not None
    batches = [groups_of(part) for part in in_batches(labels, sizes, _ENTRIES_PER_BATCH, run)]

    def task(groups: Groups) -> tuple[object, ...]:
        own = None if start is None else start.within(groups.members, problem.labels)
        return *problem.blocks(groups), groups.sizes, problem.alpha, own, settings, is_sent

    for groups, answer in zip(batches, run.map(_solve_batch, map(task, batches)), strict=True):
        if is_sent:
            run.advance(len(groups.members))
        yield Part(groups, *answer)


def in_batches(labels: Offsets, sizes: Offsets, most: int, run: Run) -> list[Offsets]:
    """Runs of labels whose blocks have about `most` entries, or fewer to keep all workers busy."""
    entries = (sizes * sizes).cumsum()
    if run.executor is not None:
        most = min(most, 1 + entries[-1] // (_BATCHES_PER_WORKER * run.n_workers))
    if entries[-1] < most:
        return [labels]
    return np.split(labels, np.flatnonzero(np.diff(entries // most)) + 1)


def _require_room(size: int, bytes_per_entry: int, settings: Settings) -> None:
    other_way = "; solver='auto' needs less" if settings.solver == "newton" else ""
    memory.require(
        bytes_per_entry * int(size) ** 2,
        f"the dense solve of the largest component, of {size} variables,",
        "A larger alpha splits it" + advice(f", as does a smaller top_k{other_way}.", "."),
    )


def _solve_batch(
    run: Run,
    blocks: Floats,
    weights: Floats | None,
    sizes: Offsets,
    alpha: float,
    start: Precision | None,
    settings: Settings,
    was_sent: bool,
) -> tuple[Precision, NDArray[np.void]]:
    edges, diagonal = (EdgeList.empty(), None) if start is None else start
    if was_sent:  # the kernel overwrites its input, and a task may be run again
        _require_room(sizes[0], BYTES_PER_ENTRY, settings)
        blocks, edges = blocks.copy(), EdgeList.join([edges])
        weights, diagonal = (None if each is None else each.copy() for each in (weights, diagonal))
    newton_first = settings.solver == "newton"
    edges, diagonal, outcomes = solve_blocks(
        blocks,
        weights,
        sizes,
        alpha,
        edges,
        diagonal,
        settings.tol,
        settings.max_iter,
        newton_first,
        run.team,
        settings.chordal,
    )
    return Precision(edges, diagonal), outcomes

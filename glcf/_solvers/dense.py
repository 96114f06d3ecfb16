"""Hand components to the dense kernels, in batches that fit in memory."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from glcf import _memory
from glcf._kernels.arrays import EdgeList, Offsets
from glcf._kernels.batch import solve_blocks
from glcf._problem import Problem
from glcf._solvers.base import Part, Precision, Settings

#: For each entry of a block: S, W, its history for the extrapolation, and two inverses.
BYTES_PER_ENTRY = 64
_ENTRIES_PER_BATCH = 1 << 24


def bytes_needed(size: int) -> int:
    return BYTES_PER_ENTRY * int(size) ** 2


def solve_dense(
    problem: Problem, labels: Offsets, settings: Settings, start: Precision | None
) -> Iterator[Part]:
    if not len(labels):
        return
    labels = labels[np.argsort(-problem.sizes[labels], kind="stable")]
    sizes = problem.sizes[labels]
    _memory.require(
        bytes_needed(sizes[0]),
        f"the dense solve of the largest component, of {sizes[0]} variables,",
        "A larger alpha or a smaller top_k splits it, and solver='sparse' holds no dense matrix.",
    )
    numbers = np.cumsum(sizes**2) // _ENTRIES_PER_BATCH
    for batch in np.split(labels, np.flatnonzero(np.diff(numbers)) + 1):
        groups = problem.groups(batch)
        own = None if start is None else start.within(groups.members, problem.labels)
        edges, diagonal, outcomes = solve_blocks(
            *problem.blocks(groups),
            groups.sizes,
            problem.alpha,
            EdgeList.empty() if own is None else own.edges,
            None if own is None else own.diagonal,
            settings.tol,
            settings.max_iter,
            settings.solver == "newton",
            problem.run.crew,
        )
        yield Part(groups, Precision(edges, diagonal), outcomes)

"""Screen the groups together, and split the variables into independent components.

A pair may be left out exactly if zero is optimal for it at a diagonal W, that is, if the penalty's
prox of (w_k S_k,ij) is zero. The other pairs have the same connected components as the optimum
(Danaher, Wang and Witten 2014; Yang, Lu, Shen, Wonka and Ye 2015).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from glcf._joint.groups import Sources, blamed_on
from glcf._joint.model import Model, union
from glcf._kernels.arrays import EdgeList, Floats, Indices, Offsets
from glcf._kernels.joint.penalty import proximal_map, safe_level
from glcf._kernels.screen.components import by_component, join_runs, split
from glcf._problem.problem import Groups
from glcf._problem.screening import Screener, checked_diagonal
from glcf._runtime import memory

_VALUES_PER_STEP = 1 << 18
# Rounding in a screen must not drop a pair that the exact test would keep.
_BELOW = 1 - 1e-12


class Candidates(NamedTuple):
    """The pairs at which some group has w_k |S_k,ij| above `level` times the pair's weight."""

    rows: Indices
    cols: Indices
    #: w_k S_k,ij, with a column for each group.
    values: Floats
    weights: Floats
    level: float

    @classmethod
    def of(cls, sources: Sources, model: Model) -> Candidates:
        level, lists = level_of(model), []
        for key, source, weight in zip(
            sources.keys, sources.each, model.group_weights, strict=True
        ):
            with blamed_on(key):
                screener = Screener.of(source, sources.weights, model.penalize_diagonal)
                lists.append(screener.above(_BELOW * level / weight, band=False).entries)
        rows, cols, places = union(lists, sources.variables.d)
        memory.require(
            (24 * model.n_groups + 40) * len(rows),
            f"the list of {len(rows):,} pairs that pass the screen in some group",
            "A larger alpha shortens it.",
        )
        values = np.empty((len(rows), model.n_groups))
        for k, source in enumerate(sources.each):
            others = np.ones(len(rows), bool)
            others[places[k]] = False
            values[places[k], k] = lists[k].values
            if others.any():
                values[others, k] = source.pairs(rows[others], cols[others])
        values *= model.group_weights
        weights = sources.weights.pairs(rows, cols) if sources.weights else np.ones(len(rows))
        return cls(rows, cols, values, weights, level)

    def edges(self, model: Model) -> EdgeList:
        """Each pair is scaled to a largest value of 1, so that no square leaves float64's range."""
        kept, step = np.empty(len(self.rows), bool), 1 + _VALUES_PER_STEP // model.n_groups
        for first in range(0, len(kept), step):
            part = slice(first, first + step)
            largest = np.abs(self.values[part]).max(axis=1, initial=np.finfo(float).tiny)
            with np.errstate(over="ignore"):
                l1, l2 = (
                    np.minimum(self.weights[part] * each / largest, 1e100)
                    for each in (model.alpha, model.coupling)
                )
            values = self.values[part] / largest[:, None]
            kept[part] = proximal_map(model.kind, values, np.ones_like(values), l1, l2).any(axis=1)
        return EdgeList(self.rows, self.cols, self.weights).take(np.flatnonzero(kept))


def level_of(model: Model) -> float:
    return safe_level(model.kind, model.n_groups, model.alpha, model.coupling)


class JointProblem:
    """The joint model at one pair of penalties. Candidates of a level as low save the screen."""

    def __init__(self, sources: Sources, model: Model, candidates: Candidates | None) -> None:
        self.sources, self.model, self.run = sources, model, sources.run
        self.d, self.names = sources.variables
        if candidates is None or candidates.level > level_of(model):
            candidates = Candidates.of(sources, model)
        self.candidates, self.diagonals = candidates, []
        for key, source, shift in zip(
            sources.keys, sources.each, model.diagonal_shifts, strict=True
        ):
            with blamed_on(key):
                self.diagonals.append(checked_diagonal(source, shift))
        self.labels, self.sizes, self.n_edges = split(self.d, candidates.edges(model))
        self._members, self._firsts = by_component(self.labels, self.sizes)

    def components(self, labels: Offsets) -> Groups:
        sizes = self.sizes[labels]
        return Groups(labels, sizes, join_runs(self._members, self._firsts[labels], sizes))

    def blocks(self, components: Groups) -> tuple[list[Floats], Floats | None]:
        """New copies of each group's covariances, and of the weights, end to end."""
        _, sizes, members = components
        blocks = [source.blocks(members, sizes) for source in self.sources.each]
        places = components.diagonal_places()
        for own, diagonal in zip(blocks, self.diagonals, strict=True):
            own[places] = diagonal[members]
        weights = self.sources.weights
        return blocks, None if weights is None else weights.blocks(members, sizes, self.run)

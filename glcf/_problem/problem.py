"""A thresholded problem: the residue of the covariance, split into independent components.

The graph of the pairs with |S_ij| > alpha_ij has the same connected components as the optimum
(Witten, Friedman and Simon 2011; Mazumder and Hastie 2012).
"""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from glcf._kernels.arrays import (
    EdgeList,
    Floats,
    Indices,
    Mask,
    Offsets,
)
from glcf._kernels.base.graph import sort_in_place
from glcf._kernels.screen.components import by_component, join_runs, split
from glcf._problem.screening import Screener, check_penalty, checked_diagonal
from glcf._problem.weights import Weights, scaled_by
from glcf._sources import Screen, Source


class Groups(NamedTuple):
    """Some components, with their variables end to end, ascending within each."""

    labels: Offsets
    sizes: Offsets
    members: Indices

    def diagonal_places(self) -> Offsets:
        """Of the members, in their square blocks laid end to end."""
        steps = self.sizes.repeat(self.sizes) + 1  # from one diagonal entry to the next
        steps[self.sizes.cumsum() - 1] = 1
        return steps.cumsum() - steps


class Problem:
    """The graphical lasso at one penalty, for which `screen` reaches down to alpha or lower."""

    def __init__(
        self, screener: Screener, screen: Screen, alpha: float, penalize_diagonal: bool
    ) -> None:
        self.screener, self.screen = screener, screen
        self.source, self.weights, self.run = screener.source, screener.weights, screener.source.run
        self.alpha, self.penalize_diagonal = alpha, penalize_diagonal
        self.d, self.names, self.n_threads = (
            self.source.d,
            self.source.names,
            self.run.given_threads,
        )
        self.scales = self.source.scales
        #: What the optimum's inverse has on its diagonal.
        self.diagonal = checked_diagonal(self.source, alpha if penalize_diagonal else 0)
        self.residue = self._soft_threshold(screen.entries)
        self.labels, self.sizes, self.n_edges = split(self.d, self.residue)

    @classmethod
    def of(
        cls,
        source: Source,
        alpha: Any,
        top_k: Any,
        weights: Weights | None,
        penalize_diagonal: bool,
    ) -> Problem:
        """Check the arguments, and screen."""
        alpha, top_k = check_penalty(alpha, top_k)
        screener = Screener.of(source, weights, penalize_diagonal)
        if top_k is None:
            screen = screener.above(alpha, band=source.screening_is_costly)
        else:
            alpha, screen = screener.top(top_k, band=source.screening_is_costly)
        return cls(screener, screen, alpha, bool(penalize_diagonal))

    def at(self, alpha: float) -> Problem:
        """The same covariance at another penalty; a larger one needs no new screen."""
        screen = self.screen
        if alpha < screen.floor:
            screen = self.screener.above(alpha, self.source.screening_is_costly)
        return Problem(self.screener, screen, alpha, self.penalize_diagonal)

    @cached_property
    def band(self) -> Screen:
        """A screen with the same edges, and the entries just below alpha unless ties prevent it."""
        # A band this thin is kept rather than screened again.
        deep_enough = 0.99 if self.source.screening_is_costly else 0.95
        if self.screen.floor <= deep_enough * self.alpha:
            return self.screen
        wider, floor = self.screener.above(self.alpha, True, self.residue.size)
        return Screen(self._with_same_edges(wider), floor)

    @property
    def unlisted_slack(self) -> float:
        """A lower bound on alpha_ij - |S_ij| over the pairs that `band` does not list."""
        if self.screener.is_listed and not self.band.floor:
            return math.inf
        slack = self.alpha - self.band.floor
        return slack * self.weights.least if self.weights is not None and slack else slack

    def penalties(self, rows: Indices, cols: Indices) -> Floats:
        """alpha_ij"""
        if self.weights is None:
            return np.full(len(rows), self.alpha)
        return scaled_by(self.alpha, self.weights.pairs(rows, cols))

    def is_edge(self, entries: EdgeList) -> Mask:
        """Whether these entries of S are in the residue. Every other pair is a non-edge.

        At a tie, |S_ij| / w > alpha and |S_ij| > alpha w can round differently. An edge needs both:
        the screen ranks by the first, and the second gives the residue its sign.
        """
        if self.weights is None:
            return np.abs(entries.values) > self.alpha
        is_above = np.abs(entries.values) > self.penalties(entries.rows, entries.cols)
        return is_above & (self.weights.magnitudes(entries) > self.alpha)

    def groups(self, labels: Offsets) -> Groups:
        sizes, (members, firsts) = self.sizes[labels], self._by_component
        return Groups(labels, sizes, join_runs(members, firsts[labels], sizes))

    def blocks(self, groups: Groups) -> tuple[Floats, Floats | None]:
        """New copies of the groups' covariances (with `diagonal`) and weights, end to end."""
        _, sizes, members = groups
        blocks = self.source.blocks(members, sizes)
        if self.penalize_diagonal:
            blocks[groups.diagonal_places()] = self.diagonal[members]
        weights = self.weights
        return blocks, None if weights is None else weights.blocks(members, sizes, self.run)

    @cached_property
    def _by_component(self) -> tuple[Indices, Offsets]:
        return by_component(self.labels, self.sizes)

    def _with_same_edges(self, entries: EdgeList) -> EdgeList:
        """A second screen can round S_ij to the other side of alpha_ij. The first has decided."""
        found = entries.take(np.flatnonzero(self.is_edge(entries)))
        if all(map(np.array_equal, found[:2], self.residue[:2])):
            return entries
        edges = self.screen.entries.take(self.is_edge(self.screen.entries))
        others = entries.take(~np.isin(entries.pair_keys(self.d), edges.pair_keys(self.d)))
        limits = self.penalties(others.rows, others.cols)
        entries = EdgeList.join([edges, others.with_values(others.values.clip(-limits, limits))])
        sort_in_place(self.d, entries, self.run.team)
        return entries

    def _soft_threshold(self, entries: EdgeList) -> EdgeList:
        if self.weights is not None or self.screen.floor < self.alpha:
            entries = entries.take(np.flatnonzero(self.is_edge(entries)))
        rows, cols, values = entries
        penalties = self.alpha if self.weights is None else self.penalties(rows, cols)
        return entries.with_values(values - np.copysign(penalties, values))

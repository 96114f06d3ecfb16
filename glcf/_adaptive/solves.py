"""Solve some components again under lowered weights, without another screen.

Only edges get lower weights, so the components stay those of the first problem. The variables of
the others are cut loose: they cost next to nothing, and their part of the answer has no meaning.
"""

from __future__ import annotations

import numpy as np

from glcf._adaptive.weights import LoweredWeights
from glcf._fit import small
from glcf._fit.solve import solve
from glcf._kernels.arrays import EdgeList, Floats, Mask
from glcf._kernels.base.graph import symmetric_csr
from glcf._problem.answer import Precision, Settings
from glcf._problem.problem import Problem
from glcf._problem.screening import Screener
from glcf._results.estimates import Fit
from glcf._sources import DenseSource, Screen
from glcf._sources.base import span


class WeightedSolver:
    def __init__(self, first: Problem) -> None:
        self._first = first
        self._band: Screen | None = None
        #: S and the caller's weights, where the native pipeline may take them.
        self._dense: tuple[Floats, Floats] | None = None
        is_small = isinstance(first.source, DenseSource) and first.d <= small.LARGEST
        if is_small and first.run.executor is None:
            both = span(0, first.d), span(0, first.d)
            cov, base = first.source.tile(*both), first.weights
            self._dense = cov, np.ones_like(cov) if base is None else base.tile(*both)

    def solve(self, wanted: Mask, factors: EdgeList, settings: Settings, start: Precision) -> Fit:
        """`wanted` marks the variables of whole components, and only ever shrinks."""
        fit = self._solve_natively(wanted, factors, settings, start)
        return fit or solve(self._problem(wanted, factors), settings, start)

    def _solve_natively(
        self, wanted: Mask, factors: EdgeList, settings: Settings, start: Precision
    ) -> Fit | None:
        if self._dense is None:
            return None
        first, team, (rows, cols, values) = self._first, self._first.run.team, factors
        cov, weights = self._dense[0], self._dense[1].copy()
        weights[rows, cols] = weights[cols, rows] = values * weights[rows, cols]
        if not wanted.all():
            weights[~wanted] = weights[:, ~wanted] = np.inf
        given = cov, weights, first.source.diagonal, first.penalize_diagonal, False
        matrix = symmetric_csr(*start, team)
        return small.small_fit(given, first.alpha, None, settings, matrix, first.source, None, team)

    def _problem(self, wanted: Mask, factors: EdgeList) -> Problem:
        first = self._first
        (entries, floor), labels = self._band or first.band, first.labels
        is_needed = wanted[entries.rows] & (labels[entries.rows] == labels[entries.cols])
        band = Screen(entries.take(np.flatnonzero(is_needed)), floor)
        weights = LoweredWeights(first.d, first.weights, factors)
        self._band = band = weights.widened(band, first.source)
        screener = Screener(first.source, weights)
        problem = Problem(screener, band, first.alpha, first.penalize_diagonal)
        problem.band = band
        return problem

"""The penalties of a path, and the one screen that serves them all."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from glcf._checks import real_number, whole_number
from glcf._kernels.arrays import Floats, Offsets
from glcf._problem import Problem
from glcf._sources import Source

# Up to this many variables, every pair may be kept, and S is cheap to factor.
_MOST_UNLIMITED = 1000
# Above it, the default grid ends where thresholding keeps this many entries for each variable.
_ENTRIES_PER_VARIABLE = 25
_RATIO_IF_DEFINITE, _RATIO_OTHERWISE = 0.01, 0.1
# Of the correlation; above the rounding of a singular matrix that was held in float32.
_LEAST_EIGENVALUE = 1e-5
# A path that stops at max_edges first screens this many entries for each of those edges.
_ENTRIES_PER_EDGE = 8


class Grid(NamedTuple):
    """What was asked for: these `alphas`, or else how to make them."""

    alphas: Floats | None
    n_alphas: int
    min_ratio: float | None
    max_edges: int | None

    @classmethod
    def checked(cls, alphas: Any, n_alphas: Any, min_ratio: Any, max_edges: Any) -> Grid:
        if min_ratio is not None:
            if alphas is not None:
                raise ValueError("give either alphas or min_ratio, not both")
            min_ratio = real_number(min_ratio, "min_ratio", positive=True)
            if min_ratio >= 1:
                raise ValueError(f"min_ratio must be below 1, but is {min_ratio}")
        return cls(
            None if alphas is None else _checked_alphas(alphas),
            whole_number(n_alphas, "n_alphas", least=1),
            min_ratio,
            None if max_edges is None else whole_number(max_edges, "max_edges"),
        )

    def open(self, source: Source, weights: Any, penalize_diagonal: bool) -> tuple[Problem, Floats]:
        """A problem that holds the screen, and the penalties in falling order."""
        n_pairs = source.d * (source.d - 1) // 2

        def keeping(k: int) -> Problem:
            return Problem.of(source, None, min(k, n_pairs), weights, penalize_diagonal)

        if self.alphas is not None:
            alphas = self.alphas[self._falling]
            if self.max_edges is None or source.d <= _MOST_UNLIMITED:
                return Problem.of(source, alphas[-1], None, weights, penalize_diagonal), alphas
            return keeping(_ENTRIES_PER_EDGE * self.max_edges + source.d), alphas

        is_small = source.d <= _MOST_UNLIMITED
        problem = keeping(n_pairs if is_small else _ENTRIES_PER_VARIABLE * source.d)
        largest = largest_magnitude(problem)
        if not largest:
            return problem, np.zeros(1)
        if self.min_ratio is not None:
            least = self.min_ratio * largest
        elif is_small:
            least = largest * (_RATIO_IF_DEFINITE if _is_definite(problem) else _RATIO_OTHERWISE)
        else:
            least = max(_RATIO_OTHERWISE * largest, problem.alpha)
        if self.max_edges is None and least < problem.screen.floor and self.n_alphas > 1:
            problem = problem.at(least)
        return problem, np.geomspace(largest, least, self.n_alphas)

    def given_order(self, count: int) -> Offsets:
        """Puts the first `count` of the falling penalties back in the caller's order."""
        return np.arange(count) if self.alphas is None else self._falling[:count].argsort()

    @property
    def _falling(self) -> Offsets:
        assert self.alphas is not None
        return np.argsort(-self.alphas, kind="stable")


def largest_magnitude(problem: Problem) -> float:
    """The least alpha at which thresholding keeps no penalised entry, given a screen by rank."""
    entries, weights = problem.screen.entries, problem.weights
    magnitudes = np.abs(entries.values) if weights is None else weights.magnitudes(entries)
    return float(magnitudes.max(initial=problem.screen.floor, where=np.isfinite(magnitudes)))


def _is_definite(problem: Problem) -> bool:
    everything, root = np.arange(problem.d, dtype=np.int32), np.sqrt(problem.diagonal)
    correlation = problem.source.tile(everything, everything) / root / root[:, None]
    np.fill_diagonal(correlation, 1 - _LEAST_EIGENVALUE)
    try:
        np.linalg.cholesky(correlation)
    except np.linalg.LinAlgError:
        return False
    return True


def _checked_alphas(alphas: Any) -> Floats:
    if np.ndim(alphas) != 1:
        raise TypeError("alphas must be a list of penalties; to set their number, pass n_alphas=")
    if not len(alphas):
        raise ValueError("alphas is empty")
    return np.array([real_number(alpha, f"alphas[{k}]") for k, alpha in enumerate(alphas)])

"""What every covariance source answers."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from glcf._errors import Names
from glcf._kernels.arrays import EdgeList, Floats, Indices, Offsets
from glcf._kernels.shortlist import Selector
from glcf._run import Run


class Rule(NamedTuple):
    """Which off-diagonal entries a screen keeps.

    All with a magnitude above `floor`; but where those are more than `wanted`, the floor rises
    towards the (wanted + 1)-th largest, as far as `ceiling`. More than `limit` are refused.
    """

    floor: float
    ceiling: float
    wanted: int
    limit: int


KEEP_NOTHING = Rule(math.inf, math.inf, 0, 0)


class Screen(NamedTuple):
    """The sorted entries whose magnitude is above `floor`: all of them, and in float64."""

    entries: EdgeList
    floor: float


class TooManyEntries(Exception):
    """A screen passed its rule's limit."""


def finish(selector: Selector, run: Run) -> Screen:
    entries = selector.finish(run.crew)
    if entries is None:
        raise TooManyEntries
    return Screen(entries, selector.floor)


class Source(ABC):
    """A symmetric d x d matrix that is computed only as far as it is asked for."""

    #: Whether a second screen is so dear that the first should keep more than it must.
    screening_is_dear = False
    #: Whether the entries to screen may be as many as d^2 / 2.
    is_dense = True

    def __init__(self, diagonal: Floats, names: Names, run: Run) -> None:
        self.d = len(diagonal)
        self.diagonal = diagonal
        self.names = names
        self.run = run

    def check_entries(self) -> None:  # noqa: B027 (most sources are checked when they are made)
        """Raise for an entry at fault, where that would otherwise wait for the first screen."""

    @abstractmethod
    def screen(self, rule: Rule) -> Screen:
        """Raises TooManyEntries."""

    @abstractmethod
    def pairs(self, rows: Indices, cols: Indices) -> Floats:
        """The entries (rows[k], cols[k])."""

    @abstractmethod
    def tile(self, rows: Indices, cols: Indices) -> Floats:
        """A new dense array of all these rows in all these columns."""

    def blocks(self, members: Indices, sizes: Offsets) -> Floats:
        """The square blocks of consecutive groups of ascending `members`, end to end."""
        out = np.empty(np.dot(sizes, sizes))
        places = np.cumsum(sizes * sizes) - sizes * sizes
        firsts = np.cumsum(sizes) - sizes
        large = sizes > self._largest_block_by_pairs
        for first, place, size in zip(firsts[large], places[large], sizes[large], strict=True):
            group = members[first : first + size]
            out[place : place + size * size] = self.tile(group, group).ravel()
        # The small blocks share one call, so that none costs a pass over the source.
        group = np.repeat(np.flatnonzero(~large), sizes[~large] ** 2)
        within = np.arange(len(group)) - np.searchsorted(group, group)
        row, col = np.divmod(within, sizes[group])
        group, row, col = group[row <= col], row[row <= col], col[row <= col]
        values = self.pairs(members[firsts[group] + row], members[firsts[group] + col])
        out[places[group] + row * sizes[group] + col] = values
        out[places[group] + col * sizes[group] + row] = values
        return out

    _largest_block_by_pairs = 32

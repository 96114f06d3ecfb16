"""Follow the paths of many subsets of the rows, such as folds or subsamples, side by side."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing
from itertools import takewhile
from typing import Any, NamedTuple, TypeAlias, TypeVar

import numpy as np
import scipy.sparse as sp

from glcf._kernels.arrays import Floats, Mask, Offsets
from glcf._path.points import Point, follow_path
from glcf._problem.answer import Settings
from glcf._problem.problem import Problem
from glcf._problem.screening import Screener
from glcf._problem.weights import Weights
from glcf._results.estimates import Fit
from glcf._runtime import executors, memory
from glcf._runtime.errors import ConvergenceWarning, Names, name_variables
from glcf._runtime.run import Run
from glcf._runtime.threads import on_threads
from glcf._selection.progress import Progress
from glcf._selection.summed import Summed
from glcf._sources import DenseSource, Samples, Source
from glcf._sources.samples.table import aligned

# What a subset holds for each entry of its screen: that, the residue and the last fit.
_BYTES_PER_ENTRY = 64
# Subsets are kept from step to step if they take at most this share of the free memory.
_MEMORY_SHARE = 0.5

Result = TypeVar("Result")
#: What a criterion makes of some fits on one subset.
Scorer: TypeAlias = Callable[[Problem, Sequence[Fit]], Any]
#: From all the samples, a subset's own arguments and the subset, makes its scorer.
Prepare: TypeAlias = Callable[[Any, Any, "Subset"], Scorer]
Rows: TypeAlias = Offsets | Summed


class Resampling(NamedTuple):
    """What the tasks of one selection share."""

    #: In memory; or None where each subset comes as its matrix.
    samples: Samples | None
    weights: Weights | None
    penalize_diagonal: bool
    settings: Settings

    @classmethod
    def of(cls, samples: Samples | None, problem: Problem, settings: Settings) -> Resampling:
        loaded = None if samples is None else samples._in_memory()
        return cls(loaded, problem.weights, problem.penalize_diagonal, settings)


class Faults(NamedTuple):
    """What went wrong on one subset."""

    constant: Mask
    unconverged: int
    failed: int
    is_late: bool


class Subset:
    """The problem on some of the rows. A column that is constant on them stands alone."""

    def __init__(self, run: Run, resampling: Resampling, rows: Rows, alphas: Floats) -> None:
        source: Source
        if isinstance(rows, Summed):
            source = DenseSource(aligned(rows.matrix), None, run, check=False)
        else:
            assert resampling.samples is not None
            self.samples = _without_empty_columns(resampling.samples._take_rows(rows))
            try:
                source = self.samples._open(run, resampling.weights)
                self.samples._check_overlaps(run, resampling.weights)
            except ValueError as error:
                raise ValueError(f"on a fold or subsample of {len(rows)} rows, {error}") from None
        self.constant = source.diagonal <= 0
        source.diagonal[self.constant] = 1
        self.problem = Problem.of(
            source, alphas[-1], None, resampling.weights, resampling.penalize_diagonal
        )


class _Place(NamedTuple):
    """Where a subset stands after a step. Its problem and its scorer stay in this process."""

    last: Point | None = None
    opened: tuple[Problem, Mask, Scorer] | None = None


class _Step(NamedTuple):
    alphas: Floats
    prepare: Prepare
    keeps_last: bool
    keeps_problem: bool


class Subsets:
    """Goes down the grid a step at a time. Each subset goes on from its last fit.

    `each` has the rows of every subset, and what `prepare` needs for it.
    """

    def __init__(
        self,
        run: Run,
        progress: Progress,
        resampling: Resampling,
        each: Iterable[tuple[Rows, Any]],
        prepare: Prepare,
    ) -> None:
        self._run, self._progress, self._resampling = run, progress, resampling
        self._shared = run.share(resampling)
        if resampling.samples is None:  # matrices go to a cluster only once
            each = [(run.share(matrix), run.share(own)) for matrix, own in each]
        self._each, self._prepare = list(each), prepare
        self._places = [_Place()] * len(self._each)
        #: For each step, those of the subsets that were begun.
        self.faults: list[list[Faults]] = []

    def score(self, problem: Problem, points: Sequence[Point]) -> Iterator[Any]:
        """For each subset in turn, its scorer's result on the first penalties of these points of
        `problem`: down to one that has no solution, or is not solved in time."""
        run, alphas = self._run, np.array([point.alpha for point in points])
        has_room = memory.fits(len(self._each) * self._size(problem) / _MEMORY_SHARE)
        is_here = run.executor is None or executors.is_thread_pool(run.executor)
        step = _Step(alphas, self._prepare, has_room, has_room and is_here)
        pairs = zip(self._places, self._each, strict=True)
        arguments = [(self._shared, step, place, *own) for place, own in pairs]
        self.faults.append([])
        for k, (scores, faults, place) in enumerate(in_parallel(run, _take_step, arguments)):
            self._places[k] = place
            self.faults[-1].append(faults)
            self._progress.advance(len(alphas))
            yield scores

    def _size(self, problem: Problem) -> int:
        """About the bytes that a subset holds, as judged by the problem on all the rows."""
        samples = self._resampling.samples
        size = _BYTES_PER_ENTRY * (problem.screen.entries.size + problem.d)
        size += 0 if samples is None else 16 * samples._values().size
        return int(size + isinstance(problem.source, DenseSource) * 16 * problem.d**2)


def _take_step(
    run: Run, resampling: Resampling, step: _Step, place: _Place, rows: Rows, own: Any
) -> tuple[Any, Faults, _Place]:
    if place.opened is None:
        subset = Subset(run, resampling, rows, step.alphas)
        problem, constant = subset.problem, subset.constant
        scorer = step.prepare(resampling.samples, own, subset)
    else:
        problem, constant, scorer = place.opened
        problem = _resumed(problem, run, step.alphas)
    points = []
    for point in follow_path(problem, step.alphas, resampling.settings, None, place.last):
        points.append(point)
        if point.is_late:
            break
    fits = [point.fit for point in points if point.fit is not None and point.is_solved]
    unconverged, failed = sum(not f.converged for f in fits), sum(p.fit is None for p in points)
    place = _Place(
        points[-1] if step.keeps_last else None,
        (problem, constant, scorer) if step.keeps_problem else None,
    )
    return scorer(problem, fits), Faults(constant, unconverged, failed, points[-1].is_late), place


def _resumed(problem: Problem, run: Run, alphas: Floats) -> Problem:
    """On this run, since one belongs to one thread, and screened for these penalties."""
    source, screen = problem.source.on(run), problem.screen
    screener = Screener(source, problem.weights)
    if alphas[-1] < screen.floor:
        screen = screener.above(float(alphas[-1]), source.screening_is_costly)
    return Problem(screener, screen, float(alphas[0]), problem.penalize_diagonal)


def in_parallel(
    run: Run, task: Callable[..., Result], arguments: Sequence[tuple[Any, ...]]
) -> Iterator[Result]:
    """`task(run, *each)` for each, in order: on the executor, or else on threads.

    No task begins after the deadline, and the results end at the first that did not.
    """
    arguments = [(task, *each) for each in arguments]
    if run.executor is None:
        results = on_threads(run, _if_in_time, arguments)
    else:
        results = run.map(_if_in_time, takewhile(lambda _: not run.out_of_time, arguments))
    with closing(results):
        for result in results:
            if result is None:
                return
            yield result


def _if_in_time(run: Run, task: Callable[..., Result], *arguments: Any) -> Result | None:
    return None if run.out_of_time else task(run, *arguments)


def _without_empty_columns(samples: Samples) -> Samples:
    """A column with fewer than two values is made constant."""
    values = samples._values()
    if samples.missing != "pairwise" or sp.issparse(values):
        return samples
    is_empty = (~np.isnan(values)).sum(axis=0) < 2
    filled = samples._with_values(np.where(is_empty, 0, values)) if is_empty.any() else samples
    filled.names = samples.names
    return filled


def describe(
    steps: Sequence[Sequence[Faults]], count: int, unit: str, names: Names
) -> Iterator[Warning]:
    """From the faults of the `count` subsets, at each step down the grid."""
    faults = [fault for step in steps for fault in step]
    constant = np.array([fault.constant for step in steps[:1] for fault in step])
    if constant.any():
        yield UserWarning(
            f"the variables {name_variables(np.flatnonzero(constant.any(axis=0)), names)} are "
            f"constant within {constant.any(axis=1).sum()} of the {count} {unit}s, and were "
            "left out of those"
        )
    if unconverged := sum(fault.unconverged for fault in faults):
        yield ConvergenceWarning(
            f"{unconverged} fits on the {unit}s did not converge, and were scored as they stood; "
            "raise max_iter or tol"
        )
    if failed := sum(fault.failed for fault in faults):
        yield ConvergenceWarning(
            f"{failed} points on the {unit}s have no solution or do not fit in memory; their "
            "penalties score NaN and cannot be chosen"
        )

"""Fit the whole sample and many resamples of it, and say once what went wrong."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextvars import copy_context
from typing import Any, NamedTuple

from glcf._inference.draws import Draws
from glcf._inference.fitting import Fitting
from glcf._results.estimates import Fit
from glcf._runtime.errors import COLLECTED, ConvergenceWarning, warn
from glcf._runtime.run import OUTER_POLL, Run
from glcf._selection.progress import Progress
from glcf._selection.subsets import in_parallel
from glcf._sources import Samples

# A task has at most so many resamples, and each worker at least so many tasks.
_MOST_IN_A_TASK, _TASKS_PER_WORKER = 8, 8
# The warnings of resamples are passed on, as one, if more than this share gave any.
_DOUBTFUL_SHARE = 0.1


class _Plan(NamedTuple):
    """What all tasks share."""

    samples: Samples
    fitting: Fitting
    said: frozenset[str]
    draws: Draws
    #: What to keep of a resample's fit.
    summarise: Callable[[Fit], Any]


class _Outcome(NamedTuple):
    #: None if the resample failed.
    summary: Any
    #: Why it failed, or else its first warning.
    remark: str | None


class _OutOfTime(Exception):
    pass


def require_samples(samples: Any, function: str) -> None:
    if not isinstance(samples, Samples):
        raise TypeError(
            f"{function} resamples rows, so it needs glcf.Samples(X), not {type(samples).__name__}"
        )


class Whole(NamedTuple):
    #: In memory, and without the dropped rows.
    samples: Samples
    fitting: Fitting
    fit: Fit
    #: The warnings that the fit gave, which no resample need repeat.
    said: frozenset[str]

    @classmethod
    def of(cls, run: Run, samples: Samples, fitting: Fitting) -> Whole:
        seconds = max(run.team.seconds_left, 0.0)
        warnings: list[Warning] = []
        token = COLLECTED.set(warnings)
        try:
            fit = fitting.fit(samples, run.given_threads, seconds if seconds < math.inf else None)
        finally:
            COLLECTED.reset(token)
        for warning in warnings:
            warn(warning)
        loaded, fitting = samples._in_memory(), fitting.of_rows(samples._complete_rows())
        return cls(loaded, fitting, fit, frozenset(map(str, warnings)))

    def resample(
        self, run: Run, draws: Draws, count: int, summarise: Callable[[Fit], Any]
    ) -> list[Any]:
        """The summary of each fit, or None where it failed. If time runs out, only the first."""
        workers = run.team.n_threads if run.executor is None else run.n_workers
        size = min(_MOST_IN_A_TASK, math.ceil(count / (_TASKS_PER_WORKER * workers)))
        plan = run.share(_Plan(self.samples, self.fitting, self.said, draws, summarise))
        tasks = [(plan, range(first, min(first + size, count))) for first in range(0, count, size)]
        bar = Progress(run)
        bar.name("resample")
        bar.expect(count)
        outcomes: list[_Outcome] = []
        for (_, wanted), done in zip(tasks, in_parallel(run, _fit_some, tasks), strict=False):
            outcomes += done
            bar.advance(len(done))
            if len(done) < len(wanted):
                break
        _report(outcomes, count)
        return [outcome.summary for outcome in outcomes]


def _fit_some(run: Run, plan: _Plan, numbers: range) -> list[_Outcome]:
    """A resample that the deadline meets is abandoned, so none depends on the clock."""

    def poll(_: int) -> None:
        run.advance(0)  # lets a cancelled task stop
        if run.out_of_time:
            raise _OutOfTime

    outcomes = []
    try:
        for number in numbers:
            poll(0)
            outcomes.append(copy_context().run(_fit_one, plan, number, run.team.n_threads, poll))
    except _OutOfTime:
        pass
    return outcomes


def _fit_one(plan: _Plan, number: int, n_threads: int, poll: Callable[[int], None]) -> _Outcome:
    """In a context of its own."""
    warnings: list[Warning] = []
    COLLECTED.set(warnings)
    OUTER_POLL.set(poll)
    rows = plan.draws.rows(number)
    try:
        fit = plan.fitting.fit_resample(plan.samples, rows, n_threads)
    except ValueError as error:
        return _Outcome(None, str(error))
    if not fit.converged:
        return _Outcome(None, "the fit did not converge; raise max_iter or tol")
    news = (text for text in map(str, warnings) if text not in plan.said)
    return _Outcome(plan.summarise(fit), next(news, None))


def _report(outcomes: list[_Outcome], count: int) -> None:
    done = len(outcomes)
    if done < count:
        warn(
            f"max_time ran out after {done} of the {count} resamples; the result rests on those",
            ConvergenceWarning,
        )
    if failures := [remark for summary, remark in outcomes if summary is None]:
        warn(
            f"{len(failures)} of the {done} resamples failed, and are counted in n_failed. In the "
            f"first, {failures[0]}",
            ConvergenceWarning,
        )
    doubts = [remark for summary, remark in outcomes if summary is not None and remark]
    if len(doubts) > _DOUBTFUL_SHARE * done:
        warn(f"{len(doubts)} of the {done} resamples gave a warning. In the first, {doubts[0]}")

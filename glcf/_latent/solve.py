"""Solve one latent-variable problem: the fixed point first, and second-order steps if it stalls."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import count, islice
from typing import NamedTuple

import numpy as np

from glcf._latent.certificate import Certified, certify
from glcf._latent.fixed_point import fixed_point_steps
from glcf._latent.interior import interior_steps
from glcf._latent.model import EPSILON, Model, Triangle
from glcf._latent.newton import newton_steps
from glcf._latent.point import Point, evaluate
from glcf._problem.answer import DEFAULT_MAX_ITER, Precision, Settings, is_rounding

# A method has stalled when so many steps neither bring the violation down to this share, nor gain
# this much of the objective for each variable.
_PATIENCE, _FALL, _GAIN = 10, 0.5, 1e-3
_MOST_STEPS_IN_A_TURN = 120
_FIRST_ACCURACY = 0.3
# Below this violation the certificate is asked whatever tol is, to see if rounding forbids more.
_NEAR_ROUNDING = 1e-11


class Outcome(NamedTuple):
    answer: Certified
    iterations: int
    #: Why it is not converged, or None if it is.
    cause: str | None


def solve(model: Model, settings: Settings, start: Precision | None) -> Outcome:
    """Raises NoSolutionError, but leaves it to the caller to warn of an unconverged fit."""
    model.check_pairs()
    if not model.trace_penalties.any() and model.penalties.any():
        answer, iterations = _without_trace_penalty(model), 0
    else:
        search = _Search(model, settings, _first_point(model, settings, start))
        answer, iterations = search.run(), search.iterations
    if answer.meets(settings.tol):
        cause = None
    elif iterations >= settings.max_iter:
        cause = f"max_iter={settings.max_iter} ran out"
    elif model.run.out_of_time:
        cause = "max_time ran out"
    elif is_rounding(answer.residual, answer.allowance, settings.tol):
        cause = "rounding in float64 alone is near tol or above it; raise alpha, mu or tol"
    else:
        cause = "the solvers stopped making progress, for no known cause; raise alpha or mu"
    return Outcome(answer, iterations, cause)


def _without_trace_penalty(model: Model) -> Certified:
    """L is free, so Theta - L = S^-1. Any large enough diagonal Theta does: this is the least
    multiple of the identity."""
    values, vectors = np.linalg.eigh(model.cov)
    is_null = values <= 4 * model.d * EPSILON * values[-1]
    if is_null.any():
        raise model.no_solution(np.flatnonzero((vectors[:, is_null] ** 2).sum(axis=1) > 1e-6))
    lengths = 1 / values[0] - 1 / values
    is_kept = lengths > model.d * EPSILON / values[0]
    loadings = vectors[:, is_kept] * np.sqrt(lengths[is_kept])
    return certify(model, Triangle.identity(model.d, 1 / values[0]), loadings)


def _without_factors(model: Model, tol: float) -> Triangle:
    return model.graphical_lasso(model.cov.copy(), 1, None, Settings(tol, DEFAULT_MAX_ITER, "auto"))


def _first_point(model: Model, settings: Settings, start: Precision | None) -> Point:
    """The start, unless it is worse than the identity without factors, whose objective is d."""
    d, point = model.d, None
    if not model.penalties.any():  # Theta is free, so it is S^-1, and L = 0
        point = evaluate(model, _without_factors(model, settings.tol))
    elif start is not None:
        with np.errstate(over="ignore", invalid="ignore"):
            theta = model.scaled(start)
        diagonal = theta.on(Triangle.identity(d).keys)
        if diagonal.min() > EPSILON and np.abs(theta.values).max() < 1 / EPSILON:
            point = evaluate(model, theta, np.empty((d, 0)), settings.tol / 10)
    if point is None or not point.objective <= d + point.noise:
        point = evaluate(model, Triangle.identity(d), np.empty((d, 0)), _FIRST_ACCURACY)
    if point is None:  # S is so far from semidefinite that its eigenpairs are lost to rounding
        raise model.no_solution(np.arange(d))
    return point


class _Search:
    """The methods take turns, until the answer is certified or a round of them gains nothing."""

    def __init__(self, model: Model, settings: Settings, point: Point) -> None:
        self.model, self.settings, self.point, self.iterations = model, settings, point, 0

    def run(self) -> Certified:
        run, tol = self.model.run, self.settings.tol
        steps, due, digits = self._steps(is_whole=False), max(tol, _NEAR_ROUNDING), 0
        while True:
            if self.point.violation < due:
                before, answer = self.point, self._certify_with_better_pairs(due)
                if _is_final(answer, tol):
                    return answer
                if self.point is not before:
                    steps = self._steps(self.point.is_whole)
                due = min(due, self.point.violation / 2)
            is_exhausted = self.iterations >= self.settings.max_iter or run.out_of_time
            if is_exhausted or (point := next(steps, None)) is None:
                return self._certify()
            self.point, self.iterations = point, self.iterations + 1
            gained = max(0, n_digits(max(point.violation, tol)) - digits)
            digits += gained
            run.advance(gained)

    def _certify_with_better_pairs(self, due: float) -> Certified:
        """If it fails, the eigenpairs may be too rough; or else one is missing."""
        answer = self._certify()
        for near in self.point.vectors, None:
            point = self.point
            if _is_final(answer, self.settings.tol) or point.is_whole or point.violation >= due:
                break
            self.point = evaluate(self.model, point.theta, near, due / 30) or point
            answer = self._certify()
        return answer

    def _certify(self) -> Certified:
        return certify(self.model, self.point.theta, self.point.loadings)

    def _steps(self, is_whole: bool) -> Iterator[Point]:
        model, tol = self.model, self.settings.tol
        for turn in count():
            before = self.point
            yield from _until_stalled(fixed_point_steps(model, before, tol, is_whole or turn > 0))
            if turn == 0 and not model.run.out_of_time:
                # A factor can be slow to fade. And where this is unbounded, so is the model.
                plain = evaluate(model, _without_factors(model, tol))
                if plain is not None and plain.improves_on(self.point):
                    yield plain
                    continue
            yield from _until_stalled(newton_steps(model, self.point))
            yield from interior_steps(model, self.point)
            gain = before.objective - self.point.objective
            if gain <= 100 * before.noise and self.point.violation >= _FALL * before.violation:
                return


def n_digits(residual: float) -> int:
    """The measure of progress."""
    return max(0, math.floor(-math.log10(residual)))


def _is_final(answer: Certified, tol: float) -> bool:
    is_at_rounding = answer.allowance > max(tol, answer.residual / 2)
    return answer.meets(tol) or (answer.is_bounded and is_at_rounding)


def _until_stalled(steps: Iterator[Point]) -> Iterator[Point]:
    violation, objective, idle = np.inf, np.inf, 0
    for point in islice(steps, _MOST_STEPS_IN_A_TURN):
        yield point
        idle += 1
        has_gained = objective - point.objective > _GAIN * len(point.sigma)
        if has_gained or point.violation < _FALL * violation:
            violation, objective, idle = min(violation, point.violation), point.objective, 0
        if idle >= _PATIENCE:
            return

"""When the least score so far is the least of the whole grid.

The deviance falls with alpha, but the number of edges can fall too, so no score is proved to lose
without its fit. These rules leave a margin on curves of real and simulated data.
"""

from __future__ import annotations

import math
from functools import cached_property, partial

import numpy as np
import scipy.linalg

from glcf._kernels.arrays import Floats
from glcf._path.grid import Opened
from glcf._path.points import Point, solve_point
from glcf._path.span import MOST_UNLIMITED, correlation_of, is_indefinite
from glcf._problem.answer import Settings
from glcf._problem.problem import Problem
from glcf._results.estimates import Fit
from glcf._runtime.cores import SPECTRUM_THREADS, blas_within
from glcf._selection.likelihood import cost_of_an_edge, deviances

# So many points past the best are always solved.
_LEAST_PAST = 3
# Up to this many variables, a step down the grid costs as much as several of its points.
_MOST_CHEAP = 48
# A path solves this many points side by side.
_LONG_STEP = 6
# By chance, EBIC goes up and down by about so many edges, plus a share of their number's root.
_CHANCE_EDGES, _CHANCE_SHARE = 4, 0.5
# The same for the log-likelihood of all held-out rows.
_CHANCE_LIKELIHOOD = 2
# EBIC regains less than the deviance falls, at its present rate, over this width in log alpha.
_HORIZON = 0.5
# Not so where that rate is this much for each variable: then it can come down from any height.
_STEEP = 0.8
# Nor while the rate is this many times the penalty, which it is only while it grows fast.
_GROWING = 4
# Nor between near repeats, whose squared correlation is above this: their gain does not slow.
_NEAR_REPEAT = 0.98
# A direction is hidden from a fit if its variance is below this share of what chance can give.
_HIDDEN = 0.5
# A point is costly from this many edges times variables. The others are cheap to make sure of.
_LEAST_COSTLY = 10**7
# Below a costly point, the deviance is granted this many times its rate, or a rate of d if more.
_MOST_SPEEDUP = 2
# The end of the grid is looked at once EBIC is this many times n d above its best; or half as
# high at a costly point.
_HIGH = 2
# That look ends after so many sweeps if its duality gap, for each variable, is within its tol.
_ROUGH_SWEEPS, _ROUGH_TOL = 5, 0.01
# The graphs between two penalties have at least this share of the edges of the sparser end.
_KEPT_SHARE = 2 / 3


def step_to_minimum(d: int, has_folds: bool, scores: Floats) -> int:
    """How many points to solve next. They cost more and more, so few once the best is passed."""
    if not len(scores):
        return 2 * _LONG_STEP if d <= _MOST_CHEAP else _LEAST_PAST + 1
    past = len(scores) - 1 - int(scores.argmin())
    if d <= _MOST_CHEAP:
        return _LEAST_PAST if past else _LONG_STEP
    if has_folds:  # which run side by side, however short the step
        return max(_LEAST_PAST - past, 1)
    return 2 if past else _LONG_STEP


def _excess(scores: Floats) -> float:
    """Of the last score over the best; zero unless that is well behind, or if a score is NaN."""
    best = scores.argmin()
    is_behind = len(scores) - best > _LEAST_PAST and not np.isnan(scores[best])
    return float(scores[-1] - scores[best]) if is_behind else 0


def _is_rising(scores: Floats) -> bool:
    return bool(scores[-1] > scores[-2] > scores[-3])


def _waiting_gain(problem: Problem, alpha: float, least: float, cost: float) -> float:
    """The deviance that single pairs still offer from `alpha` to `least`, beyond the `cost` of an
    edge: the most for each variable.

    A strong correlation enters late if its variances are small, or its weight is large.
    """
    entries, variances = problem.screen.entries, problem.diagonal
    squares = entries.values / variances[entries.rows] * (entries.values / variances[entries.cols])
    strong = (squares > min(-math.expm1(-cost), _NEAR_REPEAT)).nonzero()[0]
    entries, squares, weights = entries.take(strong), squares[strong], problem.weights
    sizes = np.abs(entries.values) if weights is None else weights.magnitudes(entries)
    counted = ((sizes <= alpha) | (squares > _NEAR_REPEAT)).nonzero()[0]
    if not len(counted):
        return 0
    (rows, cols, _), squares, sizes = entries.take(counted), squares[counted], sizes[counted]

    def gains(penalty: float) -> Floats:
        """Of a pair alone, whose correlation the penalty shrinks from r to w."""
        kept = 1 - penalty / np.maximum(sizes, penalty)
        rest = np.maximum(1 - squares * kept**2, np.finfo(float).eps)
        return 2 * squares * kept * (1 - kept) / rest - np.log(rest)

    left, most = gains(least) - gains(alpha) - cost * (sizes <= alpha), np.zeros(problem.d)
    for ends in rows, cols:
        np.maximum.at(most, ends, left)
    return float(most.sum())


def _hidden_gain(problem: Problem, fit: Fit, n: float) -> float:
    """The deviance in near-dependences of many variables, such as items and their total.

    No pair shows one, and it gains only once all its edges are in. An eigenvalue m of Theta S
    offers m - 1 - log m, and chance keeps m above (1 - sqrt(d / n))^2.
    """
    d, variances = problem.d, problem.source.diagonal
    if d >= min(n, MOST_UNLIMITED + 1) or variances.min() <= 0:
        return 0
    root = np.sqrt(variances)
    theta = fit.precision.toarray() * root * root[:, None]
    with blas_within(SPECTRUM_THREADS):
        try:
            spectrum = scipy.linalg.eigvalsh(correlation_of(problem.source), theta, type=2)
        except np.linalg.LinAlgError:  # Theta is singular to rounding
            return math.inf
    low = spectrum[spectrum < _HIDDEN * (1 - math.sqrt(d / n)) ** 2].clip(np.finfo(float).eps)
    return float((low - 1 - np.log(low)).sum())


def _is_safe(lead: float, opened: Opened, last: Fit, n: float, cost: float) -> bool:
    """Whether this lead in n times the deviance is more than the grid can gain all of a sudden."""
    lead -= n * _waiting_gain(opened.problem, last.alpha, opened.alphas[-1], cost / n)
    return lead > 0 and lead > n * _hidden_gain(opened.problem, last, n)


def has_cv_settled(
    opened: Opened, n: float, is_refit: bool, points: list[Point], scores: Floats
) -> bool:
    """The held-out loss is smooth in alpha. That of refits jumps with every edge that enters."""
    last, d = points[-1].fit, opened.problem.d
    if last is None or (is_refit and d <= _MOST_CHEAP):
        return False
    lead = n * _excess(scores) - _CHANCE_LIKELIHOOD * math.sqrt(1 + is_refit * last.n_edges)
    if lead <= 0 or not _is_rising(scores):
        return False
    return _is_safe(2 * lead, opened, last, n, cost_of_an_edge(n, d))


def has_refit_settled(
    opened: Opened, n: float, cost: float, points: list[Point], scores: Floats
) -> bool:
    """A refit's edges gain as they enter, so its EBIC has no ridge; but edges also leave."""
    last = points[-1].fit
    assert last is not None
    lead = _excess(scores) - cost * (_CHANCE_EDGES + (1 - _KEPT_SHARE) * last.n_edges)
    if lead <= 0 or not _is_rising(scores):
        return False
    return _is_safe(lead, opened, last, n, cost)


class EbicStop:
    """Edges enter with small values, and are charged before they gain. So EBIC can rise far above a
    first minimum, often the empty graph, and fall below it once fewer edges enter."""

    def __init__(
        self, opened: Opened, settings: Settings, n: float, cost: float, may_look_ahead: bool
    ) -> None:
        self._problem, self._alphas, self._settings = opened.problem, opened.alphas, settings
        self._opened, self._n, self._cost, self._may_look_ahead = opened, n, cost, may_look_ahead

    def is_settled(self, points: list[Point], scores: Floats) -> bool:
        if _excess(scores) <= 0:
            return False
        above, last = (point.fit for point in points[-2:])
        assert above is not None
        assert last is not None
        costs = self._cost * np.array([above.n_edges, last.n_edges])
        previous, deviance = (scores[-2:] - costs) / self._n
        # The objective's slope in log alpha is the penalty, so the deviance's slope tends to that.
        slope = (previous - deviance) / math.log(above.alpha / last.alpha)
        penalty = last.objective - deviance
        rate = max(slope, penalty)
        is_steady = rate < min(_STEEP * self._problem.d, _GROWING * penalty)
        outruns = is_steady and self._outruns_gain(last, rate, scores)
        if not (outruns or self._costs_too_much(last, deviance, rate, scores)):
            return False
        if not self._may_plunge:
            return True
        return self._end is not None and self._loses(scores, *self._end)

    @cached_property
    def _may_plunge(self) -> bool:
        """If S is indefinite, the deviance falls without bound towards the least penalty that has
        a solution, and no rate foretells it."""
        return self._problem.d <= MOST_UNLIMITED and is_indefinite(self._problem)

    def _loses(self, scores: Floats, least_deviance: float, n_edges: int) -> bool:
        return bool(self._n * least_deviance + self._cost * _KEPT_SHARE * n_edges > scores.min())

    def _outruns_gain(self, last: Fit, rate: float, scores: Floats) -> bool:
        """Whether the best stays ahead even if, at no cost in edges, the deviance fell on at its
        present rate as far as the horizon."""
        n, cost = self._n, self._cost
        chance = cost * (_CHANCE_EDGES + _CHANCE_SHARE * math.sqrt(last.n_edges))
        lead = _excess(scores) - chance - n * rate * _HORIZON
        if lead <= 0 or not _is_rising(scores):
            return False
        return _is_safe(lead, self._opened, last, n, cost)

    def _costs_too_much(self, last: Fit, deviance: float, rate: float, scores: Floats) -> bool:
        """Whether the edges alone cost more than all the deviance that the grid can still gain."""
        n, d, loses = self._n, self._problem.d, partial(self._loses, scores)
        is_costly = last.n_edges * d >= _LEAST_COSTLY
        width = math.log(last.alpha / self._alphas[-1])
        if is_costly and loses(deviance - _MOST_SPEEDUP * max(rate, d) * width, last.n_edges):
            return True
        is_high = _excess(scores) * (1 + is_costly) > _HIGH * n * d
        is_far = len(self._alphas) - len(scores) > _LEAST_PAST
        if not (is_high and is_far) or self._end is None:
            return False
        return loses(self._end[0], min(self._end[1], last.n_edges))

    @cached_property
    def _end(self) -> tuple[float, int] | None:
        """The deviance and the edges at the least penalty, roughly. None without a fit."""
        if not self._may_look_ahead:
            return None
        problem, alpha, given = self._problem, float(self._alphas[-1]), self._settings
        rough, fit = given._replace(tol=max(given.tol, _ROUGH_TOL)), None
        for sweeps in min(_ROUGH_SWEEPS, given.max_iter), given.max_iter:
            fit = solve_point(problem, alpha, rough._replace(max_iter=sweeps), fit).fit
            if fit is None:
                return None
            if fit.duality_gap <= _ROUGH_TOL * problem.d:
                return float(deviances(problem, [fit])[0]) - fit.duality_gap, fit.n_edges
        return None

"""A Theta with the best L for it, which leaves a convex problem in Theta alone.

With the eigenpairs of `spectrum` that have b > 1, and v = Sigma u:

    L = sum (1 - 1 / b) u u',    W = (Theta - L)^-1 = Sigma + sum (b - 1) v v'

The objective is the graphical lasso's plus sum (log b - b + 1), and its smooth part has the
gradient S - W. Theta - L is positive definite whenever Theta is.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from glcf._kernels.arrays import Floats
from glcf._kernels.base.gap import is_unbounded
from glcf._kernels.base.graph import symmetric_csr
from glcf._kernels.linalg.cholesky import Cholesky
from glcf._kernels.linalg.inverse import inverse
from glcf._latent import spectrum
from glcf._latent.model import EPSILON, Model, Triangle, multiplicity, union

# Up to this size every eigenpair is computed.
_LARGEST_ALWAYS_WHOLE = 80
# An eigenvalue within this of 1 is rounding, and no factor.
_LEAST_GAIN = 1e-13
# The least share in that K of a variable that the error names, against the largest.
_NAMED_SHARE = 1e-3
_MOST_HALVINGS = 30


class Point(NamedTuple):
    theta: Triangle
    sigma: Floats
    #: The eigenvalues b from the largest down, and their vectors u: all, or only the first few.
    values: Floats
    vectors: Floats
    rank: int
    gradient: Floats
    objective: float
    #: An estimate of the objective's rounding error.
    noise: float
    #: Of Theta's conditions. Those of L hold as far as the eigenpairs are right.
    violation: float

    @property
    def loadings(self) -> Floats:
        return self.vectors[:, : self.rank] * np.sqrt(1 - 1 / self.values[: self.rank])

    @property
    def is_whole(self) -> bool:
        return len(self.values) == len(self.sigma)

    def improves_on(self, other: Point) -> bool:
        """Near the optimum the objective no longer tells, and the violation does."""
        fall = other.objective - self.objective
        return fall > other.noise or (fall > -other.noise and self.violation < other.violation)


def evaluate(
    model: Model, theta: Triangle, near: Floats | None = None, tol: float = 0.0
) -> Point | None:
    """None unless Theta is positive definite. Raises NoSolutionError if it proves that.

    With `near`, the vectors of a point nearby, only the top eigenpairs are found, to `tol`.
    """
    model.run.advance(0)
    d, team, pairs = model.d, model.run.team, None
    if not np.isfinite(theta.values).all() or (theta.on(Triangle.identity(d).keys) <= 0).any():
        return None
    if near is not None and d > _LARGEST_ALWAYS_WHOLE:
        sparse = symmetric_csr(*theta.precision(np.ones(d)), team)
        factor = Cholesky(sparse, None, team, invert=True)
        if not factor.positive_definite:
            return None
        sigma, log_det = inverse(factor, team), factor.log_det
        pairs = spectrum.top_pairs(model, sigma, near, tol)
    if pairs is None:
        if (inverted := spectrum.dense_inverse(dense := theta.dense(d))) is None:
            return None
        sigma, log_det = inverted
        if (pairs := spectrum.all_pairs(model, dense, sigma)) is None:
            return None
    values, vectors = pairs
    rank = int((values > 1 + _LEAST_GAIN).sum())
    gains = values[:rank] - 1
    common = sigma @ vectors[:, :rank] * np.sqrt(gains)
    gradient = common @ np.ascontiguousarray(-common.T)
    gradient += model.cov
    gradient -= sigma
    linear = model.linear_part(theta) - gains.sum()
    size = multiplicity(theta.keys, d) @ np.abs(theta.values) + abs(log_det) + gains.sum()
    point = Point(
        theta,
        sigma,
        values,
        vectors,
        rank,
        gradient,
        objective=linear - log_det + np.log1p(gains).sum(),
        noise=16 * EPSILON * size,
        violation=model.violation(theta, gradient),
    )
    _require_bounded(model, point, linear)
    return point


def _require_bounded(model: Model, point: Point, linear: float) -> None:
    """Along t (Theta, L) the objective is t `linear` - d log t, and a constant."""
    diagonal = point.theta.on(Triangle.identity(model.d).keys) - (point.loadings**2).sum(axis=1)
    if is_unbounded(linear + point.noise, diagonal.sum()):
        raise model.no_solution(np.flatnonzero(diagonal >= _NAMED_SHARE * diagonal.max()))


def line_search(
    model: Model, point: Point, target: Triangle, near: Floats | None = None, tol: float = 0.0
) -> tuple[Point, float] | None:
    """The first better point on the way back from `target`, and the share of the way to it."""
    keys = union(point.theta.keys, target.keys)
    here, there, share = point.theta.on(keys), target.on(keys), 1.0
    for _ in range(_MOST_HALVINGS):
        theta = Triangle.nonzero(keys, there + (1 - share) * (here - there))
        trial = evaluate(model, theta, near, tol)
        if trial is not None and trial.improves_on(point):
            return trial, share
        is_flat = trial is not None and abs(trial.objective - point.objective) <= point.noise
        if model.run.out_of_time or (is_flat and share < 0.1):
            break
        share /= 2
    return None

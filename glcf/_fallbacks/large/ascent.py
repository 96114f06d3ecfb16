"""Block coordinate ascent on a large component, with W as its only dense matrix.

The sweeps keep W within its bounds on a list of pairs. S is computed by blocks of rows, twice: to
complete the list once W is roughly right, and for the certificate.
"""

import numpy as np

from glcf._fallbacks.large.component import Component
from glcf._fallbacks.large.inverses import DenseInverse, DenseInverter
from glcf._fallbacks.large.minimise import Minimiser
from glcf._fallbacks.large.starts import Start
from glcf._fallbacks.large.violators import compare_by_rows
from glcf._kernels.arrays import EdgeList, Indices
from glcf._kernels.base.graph import sort_in_place, symmetric_csr
from glcf._kernels.coordinate.listed import ListedAscent
from glcf._kernels.dense.chain_order import chain_order
from glcf._problem.answer import Part, Settings
from glcf._runtime import memory

# As shares of a typical penalty: the expected residual at which the list is completed, and how near
# its bound a pair must then be to join.
_ROUGH, _MARGIN = 0.03, 0.1
_LEAST_PENALTY = 0.01
# A failed certificate costs an inversion, and so several sweeps: aim at this share of tol, and
# above this size, where errors add up over larger clusters, at less in proportion.
_AIM, _AIM_SIZE = 0.25, 3500
_FLOAT32_ABOVE = 1e-4  # the residual from which sweeps resume in float32
_MOST_CERTIFICATES = 8
# Sweeps that are this slow get Anderson's extrapolation, if there is room for its history.
_SLOW_RATE, _BYTES_WITH_HISTORY = 0.7, 28


def bytes_needed(size: int) -> int:
    """W, and while it is inverted the dense core of Theta's factor."""
    return 16 * size**2


def solve_by_ascent(component: Component, settings: Settings, start: Start | None) -> Part | None:
    """On an indefinite or nearly singular S: a stalled part, or None if W breaks down at once."""
    sweeps, part = _Sweeps(component, settings), None
    aim = _AIM * settings.tol * min(1, _AIM_SIZE / component.size)
    for _ in range(_MOST_CERTIFICATES):
        start = start or sweeps.run(aim)
        if start is None:
            break
        minimiser = Minimiser(component, DenseInverter(component), *start)
        if sweeps.is_exhausted:
            minimiser.beat_the_identity()
        minimiser.iterations, start = sweeps.iterations, None
        if minimiser.certify(settings.tol) or sweeps.is_exhausted:
            return minimiser.as_part("coordinate")
        minimiser.stalled = True  # unless a later round does better
        part = minimiser.as_part("coordinate")
        if sweeps.has_stalled or part.outcomes["unbounded"][0]:
            break
        residual = minimiser.certificate.residual
        if not sweeps.resume(minimiser) and sweeps.iterations:
            aim *= min(0.5 * settings.tol / residual, 0.3)
        del minimiser  # and its W
    return part


class _Sweeps:
    def __init__(self, component: Component, settings: Settings) -> None:
        self._component, self._settings = component, settings
        listed, self._is_complete = component.thresholded, component.lists_every_pair
        self._listed = component.band if self._is_complete else listed
        self._penalty = max(float(np.median(listed.penalties[::16])), _LEAST_PENALTY)
        residue = listed.covariance.with_values(listed.residue)
        team = component.team
        self._order = chain_order(symmetric_csr(residue, np.zeros(component.size), team), team)
        self._position = self._order.argsort().astype(np.int32)
        self._kernel: ListedAscent | None = None
        self.iterations, self.has_stalled, self._omega = 0, False, 1.0

    @property
    def is_exhausted(self) -> bool:
        return self.iterations >= self._settings.max_iter or self._component.problem.run.out_of_time

    def resume(self, minimiser: Minimiser) -> bool:
        """Go on from an iterate and its exact inverse. Returns whether it had new violators."""
        descent, team = minimiser.descent, self._component.team
        assert isinstance(descent.inverse, DenseInverse)
        new = descent.working.take(self._listed.lacks(descent.working.covariance))
        self._listed, self._kernel = self._listed.union(new), self._new_kernel()
        edges = self._renumbered(descent.working.nonzero_edges(descent.theta), self._position)
        precision = symmetric_csr(edges, descent.theta[self._order], team)
        self._kernel.resume(
            descent.inverse.w, precision, self._omega, descent.residual < _FLOAT32_ABOVE
        )
        return bool(new.covariance.size)

    def run(self, aim: float) -> Start | None:
        """Sweep until the residual is expected to be within `aim`, and free W."""
        kernel, self._kernel = self._kernel, None
        if kernel is not None:
            kernel.constrain(self._listed.covariance, self._listed.penalties)
            if not self._sweep(kernel, aim):  # a start can be too far outside the bounds
                kernel = None
        if kernel is None:
            kernel = self._new_kernel()
            kernel.constrain(self._listed.covariance, self._listed.penalties)
            if not (kernel.border() and self._sweep(kernel, aim)):
                return None
        self._omega = kernel.omega
        return self._precision(kernel)

    def _new_kernel(self) -> ListedAscent:
        has_room = memory.fits(_BYTES_WITH_HISTORY * self._component.size**2)
        return ListedAscent(
            self._position, _SLOW_RATE if has_room else np.inf, self._component.team
        )

    def _precision(self, kernel: ListedAscent) -> Start:
        edges, diagonal = kernel.precision()
        edges = self._renumbered(edges, self._order)
        working = self._listed.take(self._listed.places(edges))
        return Start(working, np.concatenate([diagonal[self._position], edges.values]))

    def _sweep(self, kernel: ListedAscent, aim: float) -> bool:
        while kernel.advance():
            self.iterations += 1
            self._component.problem.run.advance(0)
            expected, self.has_stalled = kernel.expected_residual, kernel.stalled
            if self.is_exhausted:
                return True
            is_rough = expected < _ROUGH * self._penalty
            if is_rough and not self._is_complete and self._complete_list(kernel):
                continue
            if expected <= aim or self.has_stalled:
                return True
        return False

    def _complete_list(self, kernel: ListedAscent) -> bool:
        """List just the edges and the pairs near their bounds. Returns whether one is new."""
        w, position, self._is_complete = kernel.w, self._position, True
        edges, margin = self._precision(kernel).working, _MARGIN * self._penalty

        near = compare_by_rows(
            self._component, lambda rows: (w, position[rows]), position, edges, margin
        )[0]
        has_new = bool(self._listed.lacks(near.covariance).any())
        self._listed = edges.union(near)
        kernel.constrain(self._listed.covariance, self._listed.penalties)
        return has_new

    def _renumbered(self, edges: EdgeList, numbers: Indices) -> EdgeList:
        edges = edges.permuted(numbers)
        sort_in_place(len(numbers), edges, self._component.team)
        return edges

"""Check the KKT conditions on the pairs outside the working set, where Theta is zero.

A pair violates them if |W_ij - S_ij| > alpha_ij. Outside the band, that needs |W_ij| above the
unlisted slack, so S_ij is fetched only for the few pairs where W is that large.
"""

from __future__ import annotations

import numpy as np

from glcf import _memory
from glcf._kernels.shortlist import Selector
from glcf._screening import BYTES_PER_ENTRY
from glcf._solvers.sparse.component import Component
from glcf._solvers.sparse.inverses import TooCostly
from glcf._solvers.sparse.quasi_newton import Descent
from glcf._sources import Rule


class Auditor:
    def __init__(self, component: Component, descent: Descent) -> None:
        self._component, self._descent = component, descent
        band, working = component.band, descent.working
        #: The pairs whose covariance is at hand; they include the working set.
        self._known = band.union(working.take(band.lacks(working.covariance)))

    def widen(self, margin: float) -> None:
        """Take into the working set every pair that the survey puts within `margin` of violating.

        If `margin` bounds the survey's error and is at most the unlisted slack, this proves the
        conditions on all the other pairs.
        """
        component, descent = self._component, self._descent
        limit = int(_memory.affordable(BYTES_PER_ENTRY * component.size**2) // BYTES_PER_ENTRY)
        selector = Selector(component.size, Rule(0, 0, limit, limit), component.crew)
        cutoffs = np.maximum(component.unlisted_slack - margin, 0)
        surveyed = descent.inverse.survey(self._known, cutoffs, selector)
        large = selector.finish(component.crew)
        if large is None:
            raise TooCostly
        surveyed = np.insert(surveyed, self._known.places(large), large.values)
        self._known = known = self._known.union(component.fetch(large))
        near = np.abs(surveyed - known.covariance.values) > known.radii - margin
        near[near] = descent.working.lacks(known.covariance.take(near))
        if near.any():
            new = known.take(near)
            descent.extend(new, descent.inverse.refined(new, surveyed[near]))

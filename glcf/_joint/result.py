"""What a joint fit returns."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import NDArray

from glcf._joint.model import Model, Stack
from glcf._kernels.arrays import Floats, Indices
from glcf._problem.answer import Precision, is_certified
from glcf._results.estimates import Fit
from glcf._results.records import records, variable_labels
from glcf._runtime.errors import name_variables
from glcf._runtime.storage import Stored


class JointFit(Stored, Sequence[Fit]):
    """A sequence with a `Fit` for each group, indexed by position or by key.

    Where an integer key could be taken for another group's position, integers are keys only.

    Attributes
    ----------
    fits : list of Fit
        Where the groups are coupled, each has the components and the certificate of the whole. Its
        `objective` is its own share: without the coupling term, and over its weight.
    groups : list
        The keys of the dict that held the groups, or else 0, 1, 2, ...
    alpha, coupling, penalty, fuse_diagonal, group_weights
    names : list or None
    labels : ndarray
        Each variable's component. No group has an edge between two components.
    kkt_residual : float
        A bound on the proximal gradient step from the precisions, in the units of correlations.
    converged : bool
        Whether that is within `tol`, and a solution is proved to exist.
    duality_gap : float
        A bound on how far `objective` is above the optimum.
    """

    __module__ = "glcf"

    def __init__(
        self,
        fits: list[Fit],
        groups: list[Hashable],
        model: Model,
        labels: Indices,
        outcomes: NDArray[np.void],
        tol: float,
    ) -> None:
        self.fits, self.groups, self.names, self.labels = fits, groups, fits[0].names, labels
        self.alpha, self.coupling, self.penalty = model.alpha, model.coupling, model.penalty
        self.fuse_diagonal, self.group_weights = model.fuse_diagonal, model.group_weights
        self._outcomes, self._is_separable = outcomes, model.is_separable
        self.kkt_residual = float(outcomes["residual"].max())
        self.duality_gap = float(outcomes["gap"].sum())
        self.converged = bool(is_certified(outcomes, tol).all())

    @cached_property
    def objective(self) -> float:
        """The weighted sum of tr(S Theta) - logdet Theta over the groups, plus both penalties."""
        if self._is_separable:
            return float(self.group_weights @ [fit.objective for fit in self.fits])
        return float(self._outcomes["objective"].sum())

    def differences(self, *, structural: bool = False) -> NDArray[np.void]:
        """The pairs whose precision is not the same in all groups, by falling `spread`.

        The fields are `source`, `target`, `spread` (the largest partial correlation less the
        least), and for each group `precision_KEY` and `partial_correlation_KEY`.
        ``pandas.DataFrame`` takes the array as it is.

        Parameters
        ----------
        structural : bool
            Keep only the pairs that are an edge in some groups and not in others. That suits the
            group penalty, which shares zeros but makes no values equal.
        """
        (rows, cols, values, _), partial = self._differing(structural)
        ends = variable_labels(len(self.labels), self.names)
        columns = {"source": ends[rows], "target": ends[cols], "spread": np.ptp(partial, axis=1)}
        keys = self.groups if len(set(map(str, self.groups))) == len(self) else range(len(self))
        for what, matrix in ("precision", values), ("partial_correlation", partial):
            columns |= {f"{what}_{key}": matrix[:, k] for k, key in enumerate(keys)}
        table = records(**columns)
        return table[np.argsort(-table["spread"], kind="stable")]

    def _stack(self) -> Stack:
        return Stack.of([Precision.of(fit.precision) for fit in self.fits])

    def _differing(self, structural: bool) -> tuple[Stack, Floats]:
        """Those pairs, and their partial correlations."""
        stack = self._stack()
        compared = stack.values != 0 if structural else stack.values
        stack = stack.take((compared != compared[:, :1]).any(axis=1))
        root = np.sqrt(stack.diagonal)
        return stack, 0 - stack.values / (root[stack.rows] * root[stack.cols])

    def __len__(self) -> int:
        return len(self.fits)

    def __iter__(self) -> Iterator[Fit]:
        return iter(self.fits)

    def __reversed__(self) -> Iterator[Fit]:
        return reversed(self.fits)

    def index(self, value: Any, start: int = 0, stop: int | None = None) -> int:
        return self.fits.index(value, start, len(self) if stop is None else stop)

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, slice):
            return self.fits[key]
        places, count = {each: k for k, each in enumerate(self.groups)}, len(self)
        if key in places:
            return self.fits[places[key]]
        if not isinstance(key, Integral) or any(places.get(k, k) != k for k in range(count)):
            raise KeyError(
                f"there is no group {key!r} among {name_variables(range(count), self.groups)}; "
                "`fits` lists them by position"
            )
        if not -count <= int(key) < count:
            raise IndexError(f"there is no group {key} among {count}")
        return self.fits[int(key)]

    def __repr__(self) -> str:
        return (
            f"JointFit({len(self)} groups, d={len(self.labels)}, penalty={self.penalty!r}, "
            f"alpha={self.alpha:.6g}, coupling={self.coupling:.6g}, "
            f"n_edges={[fit.n_edges for fit in self.fits]}, converged={self.converged}, "
            f"kkt_residual={self.kkt_residual:.2g})"
        )

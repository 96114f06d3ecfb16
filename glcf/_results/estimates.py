"""What the public functions return."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from glcf import _linalg
from glcf._formula.apply import Formula
from glcf._kernels.arrays import EdgeList, Floats, Indices, Solved, SymmetricCSR
from glcf._problem.answer import Precision, is_certified
from glcf._problem.problem import Problem
from glcf._results.centrality import centrality_table
from glcf._results.records import records, variable_labels
from glcf._results.tables import component_table, outcome_table, theorem_3_conditions
from glcf._runtime import memory
from glcf._runtime.checks import one_of, require_module
from glcf._runtime.errors import Names, name_variables
from glcf._runtime.storage import Stored
from glcf._sources import Source


class Threshold(Stored):
    """A covariance after soft-thresholding.

    Attributes
    ----------
    alpha : float
    residue : scipy.sparse.csr_array
        S_ij - alpha_ij sign(S_ij) where |S_ij| > alpha_ij, off the diagonal.
    labels : ndarray
        Each variable's connected component, numbered in the order of their first variables.
    n_edges : int
    names : list or None
    """

    __module__ = "glcf"

    def __init__(self, problem: Problem, residue: sp.csr_array) -> None:
        self.alpha, self.names, self.labels = problem.alpha, problem.source.names, problem.labels
        self.residue, self.n_edges = residue, problem.residue.size

    def __repr__(self) -> str:
        return (
            f"Threshold(d={len(self.labels)}, alpha={self.alpha:.6g}, n_edges={self.n_edges}, "
            f"n_components={self.labels.max() + 1})"
        )


class Split(Protocol):
    """What a result keeps of its `Problem`."""

    @property
    def alpha(self) -> float: ...
    @property
    def labels(self) -> Indices: ...
    @property
    def names(self) -> Names: ...
    @property
    def n_threads(self) -> int | None: ...
    @property
    def scales(self) -> Floats | None: ...


class Partition(NamedTuple):
    """A `Split` that has no `Problem`."""

    alpha: float
    labels: Indices
    names: Names
    n_threads: int | None
    scales: Floats | None = None


class Estimate(Stored):
    """A sparse precision matrix.

    Attributes
    ----------
    precision : scipy.sparse.csr_array
        Float64, exactly symmetric, and without stored zeros.
    alpha : float
    n_edges : int
    names : list or None
        The columns of a DataFrame.
    labels : ndarray
        Each variable's component, numbered in the order of their first variables.
    """

    _n_threads: int | None = None  # as the call gave it; older pickles lack it
    _scales: Floats | None = None  # as the source had them
    _knows_units = True

    def __init__(self, problem: Split, precision: sp.csr_array) -> None:
        self.precision, self._n_threads = precision, problem.n_threads
        self._scales = problem.scales
        self.alpha: float = problem.alpha
        self.names: Names = problem.names
        self.labels: Indices = problem.labels
        self.n_edges: int = (len(precision.data) - len(self.labels)) // 2

    def _migrate(self, number: int) -> None:
        if number == 0:
            self._knows_units = False

    def covariance(self) -> Floats:
        """The dense inverse of `precision`."""
        return _linalg.dense_inverse(self.precision, self._n_threads)

    def unstandardized_precision(self) -> sp.csr_array:
        """The precision in the data's own units, as a portfolio or a likelihood needs it.

        After ``Samples(X, standardize=True)`` it is Theta_ij / (s_i s_j), for the standard
        deviations s with divisor n. Otherwise it is a copy of `precision`: a matrix that was given
        as `cov` sets the units itself.

        Raises
        ------
        ValueError
            After a rank or polychoric method, and for a result that glcf 0.1.0 stored.
        """
        by_hand = "divide precision[i, j] by s_i s_j, for the data's standard deviations s"
        if not self._knows_units:
            raise ValueError(
                "this result was stored by glcf 0.1.0, which kept no scales. Fit it again; or if "
                f"it had standardize=True, {by_hand}"
            )
        result = self.precision.copy()
        if self._scales is None:
            return result
        if np.isnan(self._scales).any():
            raise ValueError(
                "a rank or polychoric method fits latent variables, which have no units or scales. "
                f'Use method="pearson"; or if the data are near Gaussian, {by_hand}'
            )
        scales = np.where(self._scales > 0, self._scales, 1)  # a constant column was not rescaled
        result.data /= scales.repeat(np.diff(result.indptr)) * scales[result.indices]
        return result

    def partial_correlations(self) -> sp.csr_array:
        """-Theta_ij / sqrt(Theta_ii Theta_jj) on the edges, and 1 on the diagonal."""
        result = -_linalg.unit_diagonal(self.precision)
        result.setdiag(1.0)
        return result

    def edges(self) -> NDArray[np.void]:
        """The edges, by falling magnitude of partial correlation.

        The fields are `source` and `target` (names where there are any, else indices),
        `precision` and `partial_correlation`. ``pandas.DataFrame`` takes the array as it is.
        """
        (rows, cols, values), partial = self._edges_with_partials()
        ends = variable_labels(len(self.labels), self.names)
        table = records(
            source=ends[rows], target=ends[cols], precision=values, partial_correlation=partial
        )
        return table[np.argsort(-np.abs(partial), kind="stable")]

    def to_frame(self, what: str = "partial_correlations") -> Any:
        """A dense pandas frame, labelled by the names.

        Parameters
        ----------
        what : {"partial_correlations", "precision", "covariance", "edges"}
            The first three are d x d. "edges" has a row for each edge, as `edges` gives them.
        """
        one_of(what, "what", ("partial_correlations", "precision", "covariance", "edges"))
        pandas = require_module("pandas", "to_frame")
        if what == "edges":
            return pandas.DataFrame(self.edges())
        d = len(self.labels)
        memory.require(8 * d * d, f"a dense {d} x {d} frame", 'to_frame("edges") stays sparse.')
        if what == "covariance":
            values = self.covariance()
        else:
            values = (
                self.precision if what == "precision" else self.partial_correlations()
            ).toarray()
        index = pandas.RangeIndex(d) if self.names is None else pandas.Index(self.names)
        return pandas.DataFrame(values, index, index.copy(), copy=False)

    def centrality(self) -> NDArray[np.void]:
        """A row for each `variable` (its name or index), on the partial correlations w.

        `strength` is the sum of |w|, and `expected_influence` that of w. With the lengths 1 / |w|,
        `closeness` is one over the sum of the distances to the variables that it can reach, or 0 if
        there are none. `betweenness` counts the shortest paths through it, in both directions.
        """
        return centrality_table(self.precision, self.names, self._n_threads)

    def to_networkx(self, *, use_names: bool = True) -> Any:
        """The graph as a ``networkx.Graph``, isolated variables included.

        Nodes have the attribute `component`. Edges have `precision`, `partial_correlation`, its
        magnitude as `weight`, and the reciprocal of that as `distance`. Use `weight` for degrees,
        communities and layouts. Shortest paths, betweenness and closeness need `distance`: they
        would take a strong edge's `weight` for a long way.

        Parameters
        ----------
        use_names : bool
            Whether the nodes are the names, where there are any, instead of the indices.
        """
        networkx = require_module("networkx", "to_networkx")
        nodes = self.names if use_names and self.names is not None else range(len(self.labels))
        last = {node: i for i, node in enumerate(nodes)}
        if repeated := [i for i, node in enumerate(nodes) if last[node] != i]:
            raise ValueError(
                f"the names {name_variables(repeated, self.names)} repeat, so their nodes would "
                "merge; rename the columns, or pass use_names=False"
            )
        graph = networkx.Graph(alpha=self.alpha)
        for node, label in zip(nodes, self.labels.tolist(), strict=True):
            graph.add_node(node, component=label)
        (rows, cols, values), partial = self._edges_with_partials()
        for i, j, value, r in zip(rows, cols, values.tolist(), partial.tolist(), strict=True):
            lengths = {"weight": abs(r), "distance": 1 / abs(r) if r else math.inf}
            graph.add_edge(nodes[i], nodes[j], precision=value, partial_correlation=r, **lengths)
        return graph

    def _edges_with_partials(self) -> tuple[EdgeList, Floats]:
        edges = EdgeList.above_diagonal(self.precision)
        return edges, Precision(edges, self.precision.diagonal()).partial_correlations()

    def _summary(self, verdict: str) -> str:
        return (
            f"{type(self).__name__}(d={len(self.labels)}, alpha={self.alpha:.6g}, "
            f"n_edges={self.n_edges}, {verdict})"
        )


class ClosedForm(Estimate):
    """The explicit formula; see `Estimate` for the members that all results have.

    Attributes
    ----------
    exact : bool
        Whether the formula is proved to be the optimum, in every component.
    """

    __module__ = "glcf"

    def __init__(self, problem: Split, formula: Formula) -> None:
        super().__init__(problem, formula.precision.to_scipy())
        self.exact = bool(formula.exact.all())
        self._keep(formula)

    def _keep(self, formula: Formula) -> None:
        self._normalised = tuple(formula.normalised)
        self._exact, self._least_slack = formula.exact, formula.least_slack

    def _migrate(self, number: int) -> None:
        super()._migrate(number)
        if number == 0:
            self._keep(vars(self).pop("_formula"))

    @cached_property
    def positive_definite(self) -> bool:
        """The formula is so on every tree, but can be indefinite on a graph with cycles."""
        return self.exact or _linalg.is_positive_definite(self.precision, self._n_threads)

    @cached_property
    def components(self) -> NDArray[np.void]:
        """For each component: `size`, `edges`, `method`, `iterations`, `exact`, and the paper's
        sufficient `condition_2i`, `condition_2ii` and `condition_2iii`, each True where proved."""
        normalised = SymmetricCSR._make(self._normalised)
        conditions = theorem_3_conditions(self.labels, normalised, self._least_slack)
        return component_table(self.labels, self.precision, 0, 0, exact=self._exact, **conditions)

    def __repr__(self) -> str:
        return self._summary(f"exact={self.exact}")


class Fit(Estimate):
    """A positive-definite solution with its certificate; see `Estimate` for the other members.

    Attributes
    ----------
    kkt_residual : float
        A bound on the KKT residual of `precision` itself, in units of sqrt(S_ii S_jj).
    converged : bool
        Whether that is within `tol`, and a solution is proved to exist.
    duality_gap : float
        A bound on how far `objective` is above the optimum. It is infinite only for an unconverged
        fit that does not prove a solution to exist.
    """

    __module__ = "glcf"

    def __init__(
        self, problem: Split, precision: sp.csr_array, outcomes: NDArray[np.void], tol: float
    ) -> None:
        super().__init__(problem, precision)
        self._outcomes = outcomes
        self.kkt_residual = float(outcomes["residual"].max())
        self.duality_gap = float(outcomes["gap"].sum())
        self.converged = bool(is_certified(outcomes, tol).all())

    @classmethod
    def _of(cls, alpha: float, source: Source | None, n_threads: int | None, solved: Solved) -> Fit:
        """From the native pipeline, which has summed the outcomes. Plain arrays have no source."""
        fit = cls.__new__(cls)
        fit.precision, fit.labels, fit._outcomes = solved[:3]
        fit.kkt_residual, fit.duality_gap, fit.converged = solved[3:]
        fit.alpha, fit.names, fit._n_threads = alpha, None, n_threads
        if source is not None:
            fit.names, fit._scales = source.names, source.scales
        fit.n_edges = (len(fit.precision.data) - len(fit.labels)) // 2
        return fit

    @cached_property
    def edge_weights(self) -> sp.csr_array:
        """The adaptive weights that are not 1, zeros included. Any other fit stores none."""
        return sp.csr_array(self.precision.shape)

    @cached_property
    def objective(self) -> float:
        """-logdet Theta + tr(S Theta) + the penalty."""
        total = float(self._outcomes["objective"].sum())
        for label in np.flatnonzero(self._outcomes["lacks_log_det"]):
            members = np.flatnonzero(self.labels == label)
            total -= _linalg.log_det(self.precision[members][:, members], self._n_threads)
        return total

    @cached_property
    def components(self) -> NDArray[np.void]:
        """For each component: `size`, `edges`, `method`, `iterations` and `kkt_residual`."""
        return outcome_table(self.labels, self.precision, self._outcomes)

    def __repr__(self) -> str:
        return self._summary(f"converged={self.converged}, kkt_residual={self.kkt_residual:.2g}")

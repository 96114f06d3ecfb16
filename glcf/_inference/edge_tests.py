"""A test of zero for each entry of the precision, by the de-biased graphical lasso."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from glcf import _linalg
from glcf._inference.false_discoveries import BYTES_PER_TEST, Tests, discoveries
from glcf._inference.sandwich import Matched, sandwich_of
from glcf._kernels.arrays import Floats
from glcf._results.estimates import Estimate
from glcf._results.latent import LatentFit
from glcf._results.records import records, variable_labels
from glcf._runtime import memory
from glcf._runtime.checks import real_number
from glcf._runtime.cores import blas_within
from glcf._runtime.errors import name_variables, warn
from glcf._runtime.run import Run
from glcf._selection.sample_size import sample_size
from glcf._sources import Source, count_missing_ahead, open_source
from glcf._sources.labels import Variables, own_labels

_ENTRIES_PER_BLOCK = 1 << 21
# The units of a fit are told from this many of its variances, which may be off by this factor.
_N_PROBES, _MOST_MISMATCH = 5, 1.25


def edge_tests(
    cov: Any,
    fit: Any,
    *,
    n_samples: float | None = None,
    max_q: float | None = None,
    n_threads: int | None = None,
    progress: bool = False,
    check_input: bool = True,
) -> NDArray[np.void]:
    """Test for each pair, edge or not, whether its entry of the precision is zero.

    T = 2 Theta - Theta S Theta removes the bias of the penalty, and where the entry is zero,
    z = sqrt(n) T_ij / sqrt(Theta_ii Theta_jj + Theta_ij^2) is about standard normal. That needs a
    sparse graph, independent Gaussian rows, Pearson's S, and alpha of the order sqrt(log d / n).

    Parameters
    ----------
    cov : array-like, DataFrame, sparse matrix or Samples
        What `fit` was fitted to; it is matched by label. If `fit` is of the correlations and `cov`
        a covariance, that is standardised too.
    fit : Fit, ClosedForm or Selection
    n_samples : float, optional
        A matrix needs it; for `Samples` it is ``cov.n_samples`` by default.
    max_q : float, optional
        Return only the pairs with a `q_value` up to this. The others are never held all at once,
        but the q-values are still those among all pairs.
    n_threads, progress, check_input
        As in `graphical_lasso`.

    Returns
    -------
    structured array
        By falling |z|: `source`, `target`, `estimate` (T_ij, whose sign is opposite to the partial
        correlation's), `z`, the two-sided `p_value`, and Benjamini and Hochberg's `q_value`.

    Raises
    ------
    ValueError
        If the variances of `fit` show that it is not of this covariance, or if it has latent
        variables.

    References
    ----------
    J. Jankova and S. van de Geer (2015), Confidence intervals for high-dimensional inverse
    covariance estimation.

    Examples
    --------
    >>> import glcf
    >>> S = [[1, 0.6, 0.3], [0.6, 1, 0.5], [0.3, 0.5, 1]]
    >>> tests = glcf.edge_tests(S, glcf.graphical_lasso(S, 0.1), n_samples=100, max_q=0.05)
    >>> tests[["source", "target"]].tolist()
    [(0, 1), (1, 2)]
    """
    fit = getattr(fit, "best", fit)
    if not isinstance(fit, Estimate):
        raise TypeError(f"fit must be a Fit, a ClosedForm or a Selection, not {type(fit).__name__}")
    if isinstance(fit, LatentFit) and fit.rank:
        raise ValueError(
            "the tests do not hold with latent variables: they would count the dependence that "
            "the loadings explain as edges. Pass a fit of graphical_lasso, to test the graph of "
            "the observed variables alone"
        )
    count_missing_ahead([cov], n_threads)
    n = sample_size(cov, n_samples, "the tests need")
    max_q = 1.0 if max_q is None else real_number(max_q, "max_q", positive=True)
    if max_q > 1:
        raise ValueError(f"max_q must be at most 1, but is {max_q}")
    d = len(fit.labels)
    n_pairs = d * (d - 1) // 2
    if max_q == 1:
        way_out = "Pass max_q=0.05 to keep only the significant ones."
        memory.require(BYTES_PER_TEST * n_pairs, f"a table of all {n_pairs} pairs", way_out)
    with Run(n_threads, progress=progress) as run:
        with run.muted():
            source = open_source(cov, run, check_input)
            source.check_entries()
        matched = _match(source, fit)
        tests, p, q = discoveries(partial(_scan, matched, fit.precision, n), n_pairs, max_q)
    has_names = own_labels(fit.names) is not None
    ends = variable_labels(d, fit.names if has_names else source.names or fit.names)
    return records(
        source=ends[tests.keys // d],
        target=ends[tests.keys % d],
        estimate=tests.estimates,
        z=tests.z,
        p_value=p,
        q_value=q,
    )


def _match(source: Source, fit: Estimate) -> Matched:
    d = len(fit.labels)
    if source.d != d:
        raise ValueError(f"cov has {source.d} variables, but fit has {d}")
    order = None
    if own_labels(fit.names) is not None or set(source.names or ()) == set(range(d)):
        order = Variables(d, fit.names).order_in(source.names, "cov")
    places = (np.arange(d) if order is None else order).astype(np.int32)
    variances = source.diagonal[places]
    if len(faulty := np.flatnonzero(variances <= 0)):
        raise ValueError(
            f"the variables {name_variables(places[faulty], source.names)} have no positive "
            "variance, so their pairs cannot be tested; drop them"
        )
    scales = 1 / np.sqrt(variances) if _is_of_correlations(fit, variances) else np.ones(d)
    return Matched(source, places, scales)


def _is_of_correlations(fit: Estimate, variances: Floats) -> bool:
    """At an optimum, the inverse of Theta has the diagonal of S, plus alpha if it is penalised."""
    from scipy.sparse.linalg import cg

    d, scaled = len(variances), _linalg.unit_diagonal(fit.precision)
    probes = np.unique(variances.argsort()[np.linspace(0, d - 1, _N_PROBES).astype(int)])
    with blas_within(1), np.errstate(all="ignore"):
        own = [cg(scaled, np.eye(1, d, k)[0], atol=1e-5, maxiter=2000)[0][k] for k in probes]
        fitted = np.array(own) / fit.precision.diagonal()[probes]
        as_given, as_unit = (
            min(np.abs(np.log(fitted / (each + added))).max() for added in (0, fit.alpha))
            for each in (variances[probes], 1)
        )
    if not min(as_given, as_unit) <= math.log(_MOST_MISMATCH):
        worst = np.abs(fitted / variances[probes] - 1).argmax()
        message = (
            f"it gives {name_variables(probes[[worst]], fit.names)} the variance "
            f"{fitted[worst]:.3g}, and cov gives it {variances[probes[worst]]:.3g}. Pass the data, "
            "and the units, that it was fitted to"
        )
        if getattr(fit, "converged", False):
            raise ValueError(
                f"fit does not belong to this covariance: {message}. A group of a joint fit with "
                "fuse_diagonal=True takes variances from the others, and cannot be tested"
            )
        warn(
            "fit is far from the optimum, or does not belong to this covariance, so the tests do "
            f"not hold: {message}, and a converged fit"
        )
    return bool(as_unit < as_given)


def _scan(matched: Matched, theta: sp.csr_array, n: float, least: float) -> Iterator[Tests]:
    """The pairs with |z| >= least, by blocks of rows."""
    d, run = theta.shape[0], matched.source.run
    root, height = np.sqrt(theta.diagonal()), max(1, _ENTRIES_PER_BLOCK // d)
    sandwich = sandwich_of(matched, theta)
    with run.stage("tests", d * (d + 1) // 2, "pair"):
        for top in range(0, d, height):
            stop = min(top + height, d)
            with run.muted():
                estimates = -sandwich(top, stop)
            edges = theta[top:stop, top:].tocoo()
            estimates[edges.row, edges.col] += 2 * edges.data
            z = estimates / root[top:] * (math.sqrt(n) / root[top:stop, None])
            partials = edges.data / root[top + edges.row] / root[top + edges.col]
            z[edges.row, edges.col] /= np.sqrt(1 + partials**2)
            rows, cols = np.nonzero(np.abs(z) >= least)
            rows, cols = rows[rows < cols], cols[rows < cols]
            keys = (top + rows).astype(np.int64) * d + top + cols
            yield Tests(keys, estimates[rows, cols], z[rows, cols])
            run.advance((stop - top) * (2 * d - top - stop + 1) // 2)

"""The nonparametric bootstrap of a graph."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from glcf._inference.draws import Draws, group_labels
from glcf._inference.fitting import Fitting
from glcf._inference.resampling import Whole, require_samples
from glcf._kernels.arrays import Floats
from glcf._problem.answer import Precision
from glcf._results.estimates import Fit
from glcf._results.records import records, variable_labels
from glcf._runtime.checks import real_number, whole_number
from glcf._runtime.run import Run
from glcf._runtime.storage import Stored
from glcf._sources import count_missing_ahead

#: A fit's alpha; i d + j for each of its edges; and their partial correlations.
_Graph = tuple[float, NDArray[np.int64], Floats]


class Bootstrap(Stored):
    """The graphs of many resamples.

    Attributes
    ----------
    fit : Fit
        On all the rows.
    n_resamples : int
        Those that were run, which are fewer than asked only if `max_time` ran out.
    n_failed : int
        Those of them that have no converged fit. All else rests on the others.
    alphas : ndarray
        The penalty of each of the others, which is zero after `refit`.
    partial_correlations : scipy.sparse.csc_array
        A row for each of the others, and a column for each row of `edges()`.
    """

    __module__ = "glcf"

    def __init__(self, fit: Fit, graphs: list[_Graph | None]) -> None:
        kept = [graph for graph in graphs if graph is not None]
        self.fit, self.n_resamples, self.n_failed = fit, len(graphs), len(graphs) - len(kept)
        alphas, keys, values = zip(_graph_of(fit), *kept, strict=True)
        self.alphas: Floats = np.array(alphas[1:], float)
        pairs, columns = np.unique(np.concatenate(keys), return_inverse=True)
        starts = np.cumsum([0, *map(len, keys)])
        every = sp.csr_array((np.concatenate(values), columns, starts), (len(keys), len(pairs)))
        whole, resampled = every[:1].toarray()[0], every[1:].tocsc()
        order = np.lexsort((-np.diff(resampled.indptr), -np.abs(whole)))
        self._pairs, self._whole = pairs[order], whole[order]
        self.partial_correlations: sp.csc_array = resampled[:, order]

    def edges(self, level: float = 0.95) -> NDArray[np.void]:
        """Each pair that is an edge of `fit` or of any resample, from the strongest in `fit`.

        The fields are `source`, `target`, `partial_correlation` (in `fit`), `lower` and `upper`
        (the quantiles that hold the middle `level` of the resamples, with zero where the pair is no
        edge), and `inclusion` (the share in which it is one).

        The penalty draws every estimate towards zero, so these intervals show how much an estimate
        varies, and are no test of whether it is zero. `edge_tests` is that test.
        """
        if real_number(level, "level", positive=True) >= 1:
            raise ValueError(f"level must be below 1, as 0.95 is, but is {level}")
        d, resampled = len(self.fit.labels), self.partial_correlations
        ends, (rows, cols) = variable_labels(d, self.fit.names), np.divmod(self._pairs, d)
        lower, upper = _quantiles(resampled, (1 - level) / 2, (1 + level) / 2)
        return records(
            source=ends[rows],
            target=ends[cols],
            partial_correlation=self._whole,
            lower=lower,
            upper=upper,
            inclusion=np.diff(resampled.indptr) / (resampled.shape[0] or np.nan),
        )

    def __repr__(self) -> str:
        return (
            f"Bootstrap(d={len(self.fit.labels)}, n_edges={self.fit.n_edges}, "
            f"n_resamples={self.n_resamples}, n_failed={self.n_failed})"
        )


def bootstrap(
    samples: Any,
    alpha: float | None = None,
    *,
    criterion: str = "ebic",
    n_resamples: int = 1000,
    groups: Any = None,
    seed: Any = 0,
    max_time: float | None = None,
    n_threads: int | None = None,
    executor: Any = None,
    progress: bool = False,
    **options: Any,
) -> Bootstrap:
    """Draw rows with replacement, and fit each resample as the whole sample is fitted.

    One seed gives the same result on any number of threads, and on any executor.

    Parameters
    ----------
    samples : Samples
    alpha : float, optional
        The penalty of every fit. Without it, `criterion` chooses one for each resample.
    criterion : str
        As in `select`.
    n_resamples : int
    groups : array-like or Series, optional
        A label for each row. Whole groups are then drawn, as dependent rows need. A Series is
        matched to the index of the samples. A `cv` such as ``GroupKFold`` splits by them too.
    seed : int, numpy.random.Generator or None
        Draws the rows.
    max_time : float, optional
        Seconds for the whole call. The result rests on the resamples that were done by then.
    n_threads, executor, progress
        The resamples run on the `executor`, or else on the threads, under one bar.
    **options
        Those of `select`; or with `alpha` or `top_k`, those of `graphical_lasso`, and `refit`.
        A given `n_samples` is scaled by each resample's share of the rows.

    Returns
    -------
    Bootstrap

    Warns
    -----
    ConvergenceWarning
        If some resamples failed, as where a column is constant in them, or `max_time` ran out.
    UserWarning
        Once, if more than a tenth of the resamples gave a warning.

    References
    ----------
    S. Epskamp, D. Borsboom and E. I. Fried (2018), Estimating psychological networks and their
    accuracy: a tutorial paper.

    Examples
    --------
    >>> import glcf, numpy as np
    >>> X = np.random.default_rng(0).standard_normal((200, 3)).cumsum(axis=1)
    >>> found = glcf.bootstrap(glcf.Samples(X, standardize=True), 0.1, n_resamples=50)
    >>> found.edges()[["source", "target", "inclusion"]][:2].tolist()
    [(1, 2, 1.0), (0, 1, 1.0)]
    """
    require_samples(samples, "bootstrap")
    count = whole_number(n_resamples, "n_resamples", least=1)
    count_missing_ahead([samples], n_threads, executor)
    groups = group_labels(samples, groups)
    draws = Draws.of(samples, groups, seed)
    fitting = Fitting.checked(alpha, criterion, options, groups)
    with Run(n_threads, executor, progress, max_time) as run:
        whole = Whole.of(run, samples, fitting)
        graphs = whole.resample(run, draws, count, _graph_of)
    return Bootstrap(whole.fit, graphs)


def _graph_of(fit: Fit) -> _Graph:
    precision = Precision.of(fit.precision)
    return fit.alpha, precision.edges.pair_keys(len(fit.labels)), precision.partial_correlations()


def _quantiles(matrix: sp.csc_array, *shares: float) -> list[Floats]:
    """Of each column, as numpy.quantile gives them, without writing out the zeros."""
    (n, width), starts = matrix.shape, matrix.indptr[:-1]
    if not n:
        return [np.full(width, np.nan) for _ in shares]
    counts = np.diff(matrix.indptr)
    columns = np.arange(width).repeat(counts)
    values = np.append(matrix.data[np.lexsort((matrix.data, columns))], 0)
    n_negative, n_zeros = np.bincount(columns[matrix.data < 0], minlength=width), n - counts

    def ranked(rank: int) -> Floats:
        """A sorted column has its negative values, then its zeros, then its positive values."""
        not_negative = np.where(rank < n_negative + n_zeros, -1, starts + rank - n_zeros)
        return values[np.where(rank < n_negative, starts + rank, not_negative)]

    def quantile(share: float) -> Floats:
        rank, part = divmod(share * (n - 1), 1)
        below, above = ranked(int(rank)), ranked(min(int(rank) + 1, n - 1))
        return below + part * (above - below)

    return [quantile(share) for share in shares]

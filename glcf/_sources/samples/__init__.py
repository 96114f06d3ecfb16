"""`Samples`: raw observations in the place of a covariance matrix."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from glcf._kernels.arrays import Floats, Mask
from glcf._runtime import memory
from glcf._runtime.checks import one_of
from glcf._runtime.errors import warn
from glcf._runtime.run import Run
from glcf._sources.base import Source, Support, span
from glcf._sources.dense import DenseSource
from glcf._sources.samples import dask_array, dask_sums, gaps, polychoric, row_weights
from glcf._sources.samples.columns import Statistic
from glcf._sources.samples.misread import warn_if_misread
from glcf._sources.samples.overlaps import check_overlaps
from glcf._sources.samples.routes import open_statistic
from glcf._sources.samples.rows import Rows
from glcf._sources.samples.user_method import open_function, require_takes_weights
from glcf._sources.tables import unwrap_samples

#: Up to this many variables, forming the whole matrix is faster than screening it.
LARGEST_FORMED = 1024
_METHODS = ("pearson", "spearman", "kendall", "polychoric")


class Samples(Rows):
    """The covariance of samples, computed only as far as it is needed.

    Parameters
    ----------
    X : array-like, frame, pyarrow or xarray table, sparse matrix or Dask array, n x d
        One sample in each row. Float32 and float64 arrays are read in place, on each use.
    standardize : bool
        Use the correlation instead of the covariance, whose divisor is n.
    assume_centered : bool
        Take the means to be zero.
    method : {"pearson", "spearman", "kendall", "polychoric"} or callable
        The rank methods give 2 sin(pi rho / 6) and sin(pi tau_b / 2). "polychoric" gives the
        two-step maximum-likelihood correlation: polychoric, polyserial or Pearson's, by the kinds
        of the two columns. All three estimate the correlation of latent Gaussian variables, ignore
        `standardize` and `assume_centered`, and take ordered categoricals too. A function takes an
        n x d array and returns a symmetric d x d one; it is called anew on each fold or resample.
    missing : {"raise", "drop", "pairwise"}
        What to do about NaN, null and masked values: refuse them, drop their rows, or compute each
        entry from the rows in which both of its variables have a value.
    max_levels : int
        For "polychoric", a column is ordinal if it holds at most so many different whole numbers.
        Ordered categoricals and booleans always are.
    sample_weight : array-like or Series, optional
        A weight for each row, as in ``numpy.cov(aweights=, bias=True)``. Rows of weight zero are
        left out. A Series is matched to the index of `X`.

    Attributes
    ----------
    shape : (int, int)
        That of `X`.
    names : list or None
        The names of a table's columns.

    Warns
    -----
    UserWarning
        If `X` looks like a covariance, has a column of row numbers or ids, or has a misread header.

    Examples
    --------
    >>> import glcf
    >>> X = [[1, 10], [2, 30], [3, 20], [4, 80], [5, None]]
    >>> samples = glcf.Samples(X, method="kendall", missing="drop")
    >>> samples.n_samples, glcf.graphical_lasso(samples, 0).covariance().round(3).tolist()
    (4, [[1.0, 0.866], [0.866, 1.0]])
    """

    __module__ = "glcf"

    max_levels = polychoric.DEFAULT_MAX_LEVELS
    #: For "polychoric". Until the levels are read, it marks only the columns of an ordinal type.
    _is_ordinal: Mask | None = None
    _has_unread_levels = False

    def __init__(
        self,
        X: Any,
        *,
        standardize: bool = False,
        assume_centered: bool = False,
        method: str | Callable[..., Any] = "pearson",
        missing: str = "raise",
        max_levels: int = polychoric.DEFAULT_MAX_LEVELS,
        sample_weight: Any = None,
    ) -> None:
        self.standardize, self.assume_centered = bool(standardize), bool(assume_centered)
        self.method = method if callable(method) else one_of(method, "method", _METHODS)
        self.missing = one_of(missing, "missing", ("raise", "drop", "pairwise"))
        self.max_levels = polychoric.checked_max_levels(max_levels)
        if self.max_levels != polychoric.DEFAULT_MAX_LEVELS and self.method != "polychoric":
            warn('max_levels has no effect without method="polychoric"')
        X, names, index = unwrap_samples(X)
        self._hold(X, self._is_latent)
        self.names = self.names if names is None else names
        self._index = index = X.index if hasattr(X, "iloc") else index
        if sample_weight is not None:
            self._require_weighted_method()
            self.sample_weight = row_weights.read_weights(sample_weight, self.shape[0], index)
        if self.method == "polychoric":
            self._is_ordinal = polychoric.ordinal_by_type(X, self.shape[1])
            self._has_unread_levels = self.max_levels > 0
        if not self._is_lazy:
            self._ordinal_columns()
            warn_if_misread(X, self._data, self.names)

    def _require_weighted_method(self) -> None:
        if callable(self.method):
            require_takes_weights(self.method)
        elif self.method == "kendall":
            raise ValueError(
                'method="kendall" takes no sample_weight; "spearman" and "polychoric" do'
            )
        elif self.method == "spearman" and self.missing == "pairwise":
            raise ValueError(
                'method="spearman" takes no sample_weight with missing="pairwise"; use '
                'missing="drop", or method="polychoric"'
            )

    def __repr__(self) -> str:
        n, d = self.shape
        return (
            f"Samples({n} x {d}, standardize={self.standardize}, method={self.method!r}, "
            f"missing={self.missing!r}{', weighted' * (self.sample_weight is not None)})"
        )

    @property
    def n_samples(self) -> float:
        """The n that EBIC uses: the rows that an entry rests on, on average over the pairs.

        With `sample_weight` it is (sum w)^2 / sum w^2, and otherwise an integer.
        """
        weights = self.sample_weight
        if self.missing != "pairwise":
            if weights is None:
                return self._n_rows
            return row_weights.effective_size(weights[self._is_left()])
        d = self.shape[1]
        present = d - self._count_missing()
        shares = present if d == 1 else present * (present - 1) / (d * (d - 1))
        if weights is None:
            return round(float(shares.sum()))
        return row_weights.effective_size(weights, shares)

    @property
    def ordinal(self) -> Mask | None:
        """For "polychoric", whether each column is taken as ordinal; otherwise None."""
        found = self._ordinal_columns()
        return None if found is None else found.copy()

    def matrix(self, *, n_threads: int | None = None, executor: Any = None) -> Floats:
        """The dense d x d matrix that the samples stand for, computed anew.

        `n_threads` and `executor` are as in `graphical_lasso`.

        Examples
        --------
        >>> import glcf
        >>> samples = glcf.Samples([[0, 1], [2, 1], [4, 7]], sample_weight=[1, 2, 1])
        >>> samples.matrix().round(3).tolist()
        [[2.0, 3.0], [3.0, 6.75]]
        """
        d = self.shape[1]
        way_out = "glcf.threshold keeps only the large entries."
        memory.require(8 * d * d, f"the dense matrix of {d} variables", way_out)
        with Run(n_threads, executor) as run:
            source, everything = self._open_checked(run, None), span(0, d)
            if isinstance(source, DenseSource) and not callable(self.method):
                return np.asarray(source.matrix)
            return source.tile(everything, everything)

    @property
    def _is_latent(self) -> bool:
        """Whether the entries are the correlations of latent Gaussian variables."""
        return not callable(self.method) and self.method != "pearson"

    def _ordinal_columns(self, run: Run | None = None) -> Mask | None:
        """They are found once, on the whole table. Folds and resamples keep them."""
        if self._has_unread_levels and self._is_ordinal is not None:
            data = self._data
            if self._is_lazy:
                data = dask_array.levels_of_blocks(data, self.max_levels, run)
            self._is_ordinal = self._is_ordinal | polychoric.has_few_levels(data, self.max_levels)
            self._has_unread_levels = False
        return self._is_ordinal

    def _take_rows(self, rows: Any) -> Samples:
        """These of the rows that are left, with the same options and names. They may repeat."""
        self._ordinal_columns()
        return self._of_rows(rows)

    def _in_memory(self) -> Samples:
        """The rows that are left, in memory, with the same options and names."""
        loaded = self._with_values(self._values())
        loaded.names = self.names
        return loaded

    def _with_values(self, values: Any) -> Samples:
        """Values derived from these, under the same options, with no rows to drop or warnings.

        Their rows take the weights of the rows that are left. Their columns take the kinds of
        these, in turn if they are more.
        """
        is_ordinal, other = self._ordinal_columns(), self._of_values(values, self._is_latent)
        if is_ordinal is not None:
            other._is_ordinal = np.resize(is_ordinal, other.shape[1])
        return other

    @property
    def _statistic(self) -> Statistic:
        """What is computed from the rows that are left."""
        weights = self._weights_left()
        return Statistic(
            "function" if callable(self.method) else self.method,
            standardize=self.standardize or self._is_latent,
            centre=not self.assume_centered or self._is_latent,
            pairwise=self.missing == "pairwise",
            weights=None if weights is None else row_weights.with_unit_mean(weights),
            is_ordinal=self._ordinal_columns(),
        )

    def _is_summed(self, sizes: Sequence[int]) -> bool:
        """Whether subsets of so many rows of a Dask array are better summed than loaded."""
        is_sum = self._is_lazy and self.method == "pearson" and self.missing != "pairwise"
        return is_sum and dask_sums.are_worth_summing(self.shape[1], sizes, LARGEST_FORMED)

    def _open_checked(self, run: Run, support: Support | None) -> Source:
        source = self._open(run, support)
        if (doubt := self._check_overlaps(run, support)) is not None:
            warn(doubt)
        return source

    def _check_overlaps(self, run: Run, support: Support | None) -> str | None:
        if self.missing != "pairwise" or callable(self.method):
            return None
        left = self._with_values(self._rows_left(run)) if self._drops_rows else self
        counts = left.shape[0] - left._count_missing_by_column(run)
        return check_overlaps(left._data, counts, self.names, support, run)

    def _open(self, run: Run, support: Support | None = None) -> Source:
        data, n = self._rows_left(run), self.shape[0]
        if self.missing == "drop" and 2 * data.shape[0] < n:
            complete = int(np.count_nonzero(self._count_missing(run) == 0))
            gaps.warn_of_sparse_column(complete, n, self._count_missing_by_column(run), self.names)
        try:
            return self._source_of(data, run, support)
        except ValueError:
            self._require_usable(run)
            raise

    def _source_of(self, data: Any, run: Run, support: Support | None) -> Source:
        self._ordinal_columns(run)  # on the cluster, if there is one
        statistic = self._statistic
        if callable(self.method):
            statistic = statistic._replace(weights=self._weights_left(run))
            values = self._loaded(data, run)
            return open_function(self.method, values, statistic, self.names, run, support)
        if statistic.is_ordinal is not None and not statistic.is_ordinal.any():
            # Every entry is Pearson's, which is a matrix product.
            statistic = statistic._replace(method="pearson", is_ordinal=None)
        listed = None if support is None else support.listed
        is_formed = self.shape[1] <= LARGEST_FORMED
        source = open_statistic(data, statistic, self.names, run, listed, is_formed)
        if self._is_latent:
            source.scales = np.full(source.d, np.nan)
        return source

"""From a user's `covs` to a source for each group, all in the order of the first one's names."""

from __future__ import annotations

import os
from collections.abc import Hashable, Iterator, Mapping, Set
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from glcf._kernels.arrays import Floats, Indices, Mask, Offsets
from glcf._kernels.base.graph import sort_in_place
from glcf._problem.prior import combine
from glcf._problem.weights import Weights
from glcf._runtime.checks import real_number
from glcf._runtime.errors import Names, name_variables, warn
from glcf._runtime.run import Run
from glcf._sources import Rule, Samples, Screen, Source, open_on_support, open_source
from glcf._sources.convert import is_frame
from glcf._sources.labels import LabelError, Variables, own_labels
from glcf._sources.user_matrix import matrix_of

_NOT_GROUPS = "covs must be a sequence or a dict with a matrix or Samples for each group, not "


class Inputs(NamedTuple):
    """The groups as they were given. Their keys are a dict's or a Series', or else positions."""

    covs: list[Any]
    keys: list[Hashable]

    @classmethod
    def of(cls, covs: Any) -> Inputs:
        if isinstance(covs, Samples) or is_frame(covs) or sp.issparse(covs):
            raise TypeError(f"{_NOT_GROUPS}a single {type(covs).__name__}")
        if isinstance(covs, str | bytes | os.PathLike | Set) or not np.iterable(covs):
            raise TypeError(_NOT_GROUPS + type(covs).__name__)
        if isinstance(covs, np.ndarray) and covs.dtype != object and covs.ndim != 3:
            raise ValueError(f"covs must have the shape (K, d, d), not {covs.shape}")
        covs = _by_key(covs, "covs")
        listed = list(covs.values() if isinstance(covs, Mapping) else covs)
        if not listed:
            raise ValueError("covs must hold at least one group")
        return cls(listed, list(covs if isinstance(covs, Mapping) else range(len(listed))))

    def one_each(self, given: Any, what: str) -> list[Any]:
        """An item for each group: by key from a mapping or a labelled Series, else by position."""
        if isinstance(given := _by_key(given, what), Mapping):
            if absent := [k for k, key in enumerate(self.keys) if key not in given]:
                raise LabelError(f"{what} lacks the groups {name_variables(absent, self.keys)}")
            return [given[key] for key in self.keys]
        if isinstance(given, str) or not np.iterable(given):
            raise TypeError(f"{what} must have an item for each group, but is {given!r}")
        if len(items := list(given)) != len(self.keys):
            raise ValueError(f"{what} has {len(items)} items for {len(self.keys)} groups")
        return items

    def positive_numbers(self, given: Any, what: str) -> Floats:
        items = zip(self.keys, self.one_each(given, what), strict=True)
        return np.array([real_number(x, f"{what}[{key!r}]", positive=True) for key, x in items])

    def sample_counts(self, otherwise: str) -> Floats:
        if not all(isinstance(cov, Samples) for cov in self.covs):
            raise ValueError(f"only Samples know how many rows a group has; {otherwise}")
        return np.array([cov.n_samples for cov in self.covs], float)

    def group_weights(self, given: Any, counts: Floats | None = None) -> Floats:
        if given is None:
            return np.ones(len(self.covs))
        if not isinstance(given, str):
            return self.positive_numbers(given, "group_weights")
        if given != "samples":
            raise ValueError(f"group_weights must be 'samples' or numbers, not {given!r}")
        if counts is None:
            counts = self.sample_counts("give group_weights as numbers, such as n_k / sum(n)")
        return counts / counts.sum()


def _by_key(given: Any, what: str) -> Any:
    """A labelled Series, such as a groupby gives, as a dict; anything else as it is."""
    if not hasattr(given, "iloc") or given.ndim != 1 or own_labels(given.index) is None:
        return given
    if len(repeats := np.flatnonzero(given.index.duplicated())):
        raise ValueError(f"{what} repeats the groups {name_variables(repeats, list(given.index))}")
    return given.to_dict()


@contextmanager
def blamed_on(key: Hashable) -> Iterator[None]:
    """Errors in the input say which group is at fault."""
    try:
        yield
    except (ValueError, TypeError) as error:
        if len(error.args) == 1:
            error.args = (f"group {key!r}: {error.args[0]}",)
        raise


class Sources(NamedTuple):
    each: list[Source]
    keys: list[Hashable]
    weights: Weights | None

    @classmethod
    def open(cls, inputs: Inputs, run: Run, check: bool, weights: Any, support: Any) -> Sources:
        lead, count, opened = _naming_group(inputs), len(inputs.keys), {}
        matcher = _Matcher(
            weights, support, f"group {inputs.keys[lead]!r}" if lead else "the first group"
        )
        for k in lead, *range(lead), *range(lead + 1, count):
            try:
                with blamed_on(inputs.keys[k]):
                    opened[k] = matcher.open(inputs.covs[k], run, check)
            except _FaultyPrior as wrapped:
                raise wrapped.args[0] from None
        each = [opened[k] for k in range(count)]
        for source in each:
            source.names = matcher.variables.names
        return cls(each, inputs.keys, matcher.weights)

    @property
    def variables(self) -> Variables:
        return self.each[0].variables

    @property
    def run(self) -> Run:
        return self.each[0].run


def _naming_group(inputs: Inputs) -> int:
    """The first that has names. After a group without any, 0 to d - 1 are column numbers."""
    for k, (key, cov) in enumerate(zip(inputs.keys, inputs.covs, strict=True)):
        with blamed_on(key):
            labels = own_labels(matrix_of(cov)[1])
        if labels is not None and (k == 0 or not _are_numbers(labels)):
            return k
    return 0


def _are_numbers(labels: Names) -> bool:
    return labels is not None and set(labels) == set(range(len(labels)))


class _FaultyPrior(Exception):
    """Carries an error in `weights` or `support`, for which no group is to blame."""


class _Matcher:
    """Opens the groups in turn. The first, which messages call `lead`, gives its names to all."""

    def __init__(self, weights: Any, support: Any, lead: str) -> None:
        self._given, self._lead = (weights, support), lead
        self.variables = Variables(0)
        self.weights: Weights | None = None
        self._order: Offsets | None = None

    def open(self, cov: Any, run: Run, check: bool) -> Source:
        if all(each is None for each in self._given):
            source = open_source(cov, run, check)
            self._match(source.variables)
        else:
            source, _ = open_on_support(cov, run, check, self._support_for)
        return source if self._order is None else _Reordered(source, self._order)

    def _match(self, own: Variables) -> None:
        d, names = self.variables
        if not d:
            self.variables = own
            return
        self._order = self.variables.order_in(own.names, "it")
        if own.d != d:
            raise ValueError(f"it has {own.d} variables, but {self._lead} has {d}")
        if own.names and own_labels(own.names) is None and _are_numbers(own_labels(names)):
            warn(
                f"{self._lead} has the columns {name_variables(range(d), names)}, and another "
                "has 0, 1, 2, ..., which count as no labels; the variables are matched by position"
            )

    def _support_for(self, own: Variables) -> Any:
        self._match(own)
        if self.weights is None:
            try:
                self.weights = combine(*self._given, self.variables)
            except (ValueError, TypeError) as error:
                raise _FaultyPrior(error) from None
        return self.weights if self._order is None else _ReorderedSupport(self.weights, self._order)


class _ReorderedSupport:
    """The pairs that the weights allow, as a group with columns in this order numbers them."""

    def __init__(self, weights: Weights, order: Offsets) -> None:
        self._weights, self._numbers = weights, order.argsort().astype(np.int32)
        self.allows_all, self.listed = weights.allows_all, weights.listed
        if weights.listed is not None:
            listed = weights.listed.permuted(order.astype(np.int32))
            self.listed = listed.take(listed.pair_keys(len(order)).argsort())

    def allows(self, rows: Indices, cols: Indices) -> Mask:
        return self._weights.allows(self._numbers[rows], self._numbers[cols])


class _Reordered(Source):
    """A view in which variable i is the source's order[i]."""

    def __init__(self, source: Source, order: Offsets) -> None:
        names: Names = source.names_of(order.astype(np.int32))
        super().__init__(source.diagonal[order], names, source.run)
        self._source, self._order = source, order.astype(np.int32)
        self.screening_is_costly, self.is_dense = source.screening_is_costly, source.is_dense
        self.scales = None if source.scales is None else source.scales[order]
        source.check_entries()  # while its errors still have its own names

    def screen(self, rule: Rule) -> Screen:
        entries, floor = self._source.screen(rule)
        entries = entries.permuted(self._order.argsort().astype(np.int32))
        sort_in_place(self.d, entries, self.run.team)
        return Screen(entries, floor)

    def pairs(self, rows: Indices, cols: Indices) -> Floats:
        rows, cols = self._order[rows], self._order[cols]
        return self._source.pairs(np.minimum(rows, cols), np.maximum(rows, cols))

    def tile(self, rows: Indices, cols: Indices) -> Floats:
        down, row_places = np.unique(self._order[rows], return_inverse=True)
        across, col_places = np.unique(self._order[cols], return_inverse=True)
        tile = self._source.tile(down, down if cols is rows else across)
        return tile[np.ix_(row_places, col_places)]

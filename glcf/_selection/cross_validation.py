"""Cross-validation: the likelihood of rows that the fit has not seen."""

from __future__ import annotations

from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from glcf._checks import whole_number
from glcf._kernels.arrays import Floats, Offsets
from glcf._run import Run
from glcf._selection.likelihood import HeldOut
from glcf._selection.subsets import Faults, Study, Subset
from glcf._sources import Samples


class Fold(NamedTuple):
    train: Offsets
    test: Offsets


def make_folds(samples: Samples, cv: Any, groups: Any, rng: np.random.Generator) -> list[Fold]:
    """From a number of folds, a splitter, or pairs of row numbers."""
    n = samples._n_rows
    if groups is not None and (isinstance(cv, str) or not hasattr(cv, "split")):
        raise ValueError("groups needs a splitter as cv, such as scikit-learn's GroupKFold")
    if isinstance(cv, Integral):
        if whole_number(cv, "cv", least=2) > n:
            raise ValueError(f"cv={cv} is more folds than the {n} rows")
        numbers = rng.permutation(n) % int(cv)
        splits: Any = [(numbers != k, numbers == k) for k in range(cv)]
    elif isinstance(cv, str) or not (hasattr(cv, "split") or np.iterable(cv)):
        raise TypeError("cv must be a number of folds, a splitter, or (train, test) pairs of rows")
    else:
        splits = cv.split(np.empty((n, 0)), None, groups) if hasattr(cv, "split") else cv
    folds = [_checked_fold(split, k, n) for k, split in enumerate(splits)]
    if not folds:
        raise ValueError("cv gave no folds")
    return folds


def _checked_fold(split: Any, number: int, n: int) -> Fold:
    try:
        fold = Fold(*(np.arange(n)[np.asarray(rows, None if len(rows) else int)] for rows in split))
    except (IndexError, TypeError) as error:
        raise ValueError(
            f"fold {number} of cv is not a (train, test) pair of row numbers below {n}: {error}"
        ) from None
    if len(fold.train) < 2 or not len(fold.test):
        raise ValueError(
            f"fold {number} of cv has {len(fold.train)} training rows and {len(fold.test)} test "
            "rows, but needs at least 2 and 1"
        )
    return fold


def score_fold(run: Run, study: Study, fold: Fold) -> tuple[Floats, Faults]:
    subset = Subset(run, study, fold.train)
    test = HeldOut(subset.samples, study.samples._values()[fold.test], subset.constant, run.crew)
    losses = [
        np.nan if point.fit is None else test.loss(subset.problem, point.fit)
        for point in subset.points()
    ]
    return np.array(losses), subset.faults

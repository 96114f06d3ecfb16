"""Choose the penalty."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from glcf._fit.solve import warn_unconverged
from glcf._kernels.arrays import Floats
from glcf._path.grid import N_ALPHAS, Grid
from glcf._path.result import Path, warn_of_faults
from glcf._problem.answer import DEFAULT_MAX_ITER, Settings
from glcf._problem.prior import open_weighted
from glcf._results.estimates import Fit
from glcf._runtime.checks import one_of, real_number, whole_number
from glcf._runtime.defaults import DefaultFloat, DefaultInt
from glcf._runtime.errors import warn
from glcf._runtime.run import Run
from glcf._runtime.storage import Stored
from glcf._selection.criteria import Criteria
from glcf._selection.cross_validation import make_folds
from glcf._selection.descent import Choice
from glcf._selection.options import warn_of_unused
from glcf._selection.progress import Progress
from glcf._selection.ric import draw_shifts
from glcf._selection.sample_size import sample_size
from glcf._selection.stars import draw_subsamples
from glcf._sources import Samples, count_missing_ahead

__all__ = ["Selection", "select"]

CRITERIA = ("ebic", "cv", "stars", "ric", "edges")
_GAMMA, _INSTABILITY = DefaultFloat(0.5), DefaultFloat(0.05)
_N_FOLDS, _N_RESAMPLES = DefaultInt(5), DefaultInt(20)


class Selection(Stored):
    """A chosen fit, and all that it was chosen from.

    Attributes
    ----------
    best : Fit
        On all the rows. After ``refit=True``, the unpenalised fit on the chosen graph.
    index : int
        The place of the choice in `path` and `alphas`.
    path : Path
    alphas : ndarray
        The same as ``path.alphas``.
    scores : ndarray
        For each penalty, as `select` describes them; NaN where a fit is lacking, or was not
        solved within `max_time`.
    fold_scores : ndarray or None
        For "cv", the scores of each fold, one fold in a row.
    skipped : ndarray
        The penalties of a default grid that were not solved, because they lay past the best score.
        `alphas`, `scores` and `path` hold only the others.
    stability : scipy.sparse.csr_array or None
        For "stars", each pair's share of the subsamples that have its edge, at the chosen alpha.
    criterion : str
    """

    __module__ = "glcf"

    def __init__(self, criterion: str, choice: Choice, grid: Grid) -> None:
        if grid.has_fixed_length:
            choice = choice.thinned(grid.n_alphas)
        order = grid.given_order(len(choice.points))
        self.criterion = criterion
        self.path = Path([choice.points[k] for k in order])
        self.alphas: Floats = self.path.alphas
        self.scores: Floats = choice.scores[order]
        self.fold_scores = choice.rows[:, order] if criterion == "cv" else None
        self.index = int(np.argmax(order == choice.chosen))
        self.best: Fit = choice.refit or self.path[self.index]
        self.stability = choice.stability
        self.skipped: Floats = np.array(choice.skipped, float)

    def _migrate(self, number: int) -> None:
        vars(self).setdefault("skipped", np.zeros(0))
        vars(self).setdefault("stability", None)

    def __repr__(self) -> str:
        return (
            f"Selection(criterion={self.criterion!r}, alpha={self.alphas[self.index]:.6g}, "
            f"n_edges={self.best.n_edges}, n_alphas={len(self.path)})"
        )


def select(
    cov: Any,
    criterion: str = "ebic",
    *,
    n_samples: float | None = None,
    alphas: Any = None,
    n_alphas: int = N_ALPHAS,
    min_ratio: float | None = None,
    max_edges: int | None = None,
    gamma: float = _GAMMA,
    cv: Any = _N_FOLDS,
    groups: Any = None,
    n_resamples: int = _N_RESAMPLES,
    subsample_size: int | None = None,
    instability: float = _INSTABILITY,
    n_edges: int | None = None,
    seed: Any = 0,
    refit: bool = False,
    weights: Any = None,
    support: Any = None,
    penalize_diagonal: bool = False,
    tol: float = 1e-6,
    max_iter: int = DEFAULT_MAX_ITER,
    max_time: float | None = None,
    solver: str = "auto",
    n_threads: int | None = None,
    executor: Any = None,
    progress: bool = False,
    check_input: bool = True,
) -> Selection:
    """Solve a path, and choose a point of it.

    The parameters that are not listed here are those of `graphical_lasso_path`. Folds, subsamples
    and rotations run on the `executor`, or else on the threads.

    Unless `alphas` or `min_ratio` is given, the grid is extended downwards while the best score is
    at its end, at most until thresholding keeps 200 d entries (up to 1000 variables, at least to
    1e-4 of its top). A given `n_alphas` stays the length of the result: as many other points as
    were added are left out of it. Without any of the three, the grid is left once the score has
    clearly passed its best, and the rest is listed in ``Selection.skipped``.

    Parameters
    ----------
    cov : array-like, DataFrame, sparse matrix or Samples
        "cv", "stars" and "ric" need `Samples`.
    criterion : {"ebic", "cv", "stars", "ric", "edges"}
        - "ebic": the least n (tr(S Theta) - logdet Theta) + n_edges (log n + 4 gamma log d).
        - "cv": the least negative log-likelihood of a held-out row, on average over the folds.
        - "stars": the least penalty down to which the score stays within `instability`. The score
          is the chance that two subsamples disagree about a pair of variables (of the `support`,
          if one is given).
        - "ric": the least penalty that leaves no edge after some rotation of the rows. The score
          is the share of the rotations that leave one. The default grid ends at that penalty.
        - "edges": the solution with `n_edges` edges, to within 1%, found by a search; or the
          nearest among `alphas`. The score is the number of edges.
    n_samples : float, optional
        The n of EBIC. A matrix needs it; for `Samples` it is ``cov.n_samples`` by default.
    gamma : float
        Of EBIC; zero gives BIC.
    cv : int, splitter or iterable
        A number of shuffled folds, a scikit-learn splitter, or (train, test) pairs of row numbers.
    groups : array-like, optional
        A label for each row, which is passed to the splitter.
    n_resamples : int
        The subsamples of StARS, or the rotations of RIC.
    subsample_size : int, optional
        For StARS. By default 10 sqrt(n) rows, but at most 80% of them.
    instability : float
        The bound of StARS, below 0.5.
    n_edges : int, optional
        For "edges".
    seed : int, numpy.random.Generator or None
        Draws the folds, subsamples and rotations. None draws new ones on each call.
    refit : bool
        Return as `best` the unpenalised fit on the chosen graph. "ebic" and "cv" then score each
        graph by that fit too, so that shrinkage does not count against the sparser ones.
    max_time : float, optional
        Seconds for the whole selection. The choice is among the penalties scored by then.

    Returns
    -------
    Selection

    Warns
    -----
    UserWarning
        If the choice is at an end of the grid, or a column is constant in a fold or subsample; if
        the criterion ignores an option that was given, or has too few rows.
    ConvergenceWarning
        If some point is unconverged or has no fit, or `max_time` ran out.

    Examples
    --------
    >>> import glcf
    >>> S = [[1, 0.6, 0.2], [0.6, 1, 0.5], [0.2, 0.5, 1]]
    >>> glcf.select(S, "edges", n_edges=2).best.n_edges
    2
    """
    one_of(criterion, "criterion", CRITERIA)
    grid = Grid.checked(alphas, n_alphas, min_ratio, max_edges)
    settings = Settings.checked(tol, max_iter, solver)
    if (criterion == "edges") != (n_edges is not None):
        raise ValueError('criterion="edges" and n_edges= go together: give both or neither')
    if criterion in ("cv", "stars", "ric") and not isinstance(cov, Samples):
        raise TypeError(
            f"criterion={criterion!r} resamples rows, so it needs glcf.Samples(X), not a matrix; "
            'for a covariance, use "ebic" or "edges"'
        )
    warn_of_unused(
        criterion,
        alphas is not None,
        n_samples=n_samples,
        gamma=gamma,
        cv=cv,
        groups=groups,
        n_resamples=n_resamples,
        subsample_size=subsample_size,
        instability=instability,
        seed=seed,
        n_alphas=n_alphas,
        min_ratio=min_ratio,
        max_edges=max_edges,
    )
    count_missing_ahead([cov], n_threads, executor)
    rng = np.random.default_rng(seed)
    method: Callable[..., Choice]
    arguments: tuple[Any, ...]
    if criterion == "ebic":
        method = Criteria.by_ebic
        arguments = sample_size(cov, n_samples), real_number(gamma, "gamma")
    elif criterion == "cv":
        method, arguments = Criteria.by_cross_validation, (cov, make_folds(cov, cv, groups, rng))
    elif criterion == "stars":
        if real_number(instability, "instability", positive=True) >= 0.5:
            raise ValueError(f"instability must be below 0.5, but is {instability}")
        subsamples = draw_subsamples(cov._n_rows, n_resamples, subsample_size, rng)
        method, arguments = Criteria.by_stability, (cov, subsamples, instability)
    elif criterion == "ric":
        shifts = draw_shifts(cov._n_rows, n_resamples, rng)
        method, arguments = Criteria.by_rotation, (cov, shifts, n_resamples)
    else:
        method, arguments = Criteria.by_edge_count, (whole_number(n_edges, "n_edges"),)

    with Run(n_threads, executor, progress, max_time) as run:
        bar = Progress(run)
        source, weights = open_weighted(cov, run, check_input, weights, support)
        criteria = Criteria(source, grid, weights, penalize_diagonal, settings, bar, bool(refit))
        choice = criteria.with_refit(method(criteria, *arguments))
    warn_of_faults(choice.points, settings)
    if choice.refit is not None:
        warn_unconverged(choice.refit, settings, "in the refit, ")
    for warning in criteria.warnings:
        warn(warning)
    return Selection(criterion, choice, grid)

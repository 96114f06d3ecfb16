"""Solve the joint model: group by group where nothing couples them, else component by component."""

from __future__ import annotations

import copy
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from glcf._fallbacks.dense import in_batches
from glcf._fit.solve import solve, unconverged_state
from glcf._joint.groups import Sources, blamed_on
from glcf._joint.model import Model, Stack
from glcf._joint.problem import Candidates, JointProblem
from glcf._joint.result import JointFit
from glcf._joint.unbounded import refusal, require_bounded
from glcf._kernels.arrays import OUTCOME, EdgeList, Floats, Offsets
from glcf._kernels.base.graph import symmetric_csr
from glcf._kernels.joint.batch import solve_components
from glcf._kernels.screen.components import split
from glcf._problem.answer import METHODS, Precision, Settings
from glcf._problem.problem import Groups, Problem
from glcf._results.estimates import Fit, Partition
from glcf._runtime import executors, memory
from glcf._runtime.run import Run

# For each entry of a block: each group's S, W and inverse; and the weights and one factor.
_BYTES_PER_GROUP, _BYTES_SHARED = 24, 24
# For each pair that passes the screen: the columns, their mean, and two estimates.
_EDGE_BYTES_PER_GROUP, _EDGE_BYTES_SHARED = 100, 140
# For each entry of a block and each group: the history of the extrapolation, which is optional.
_HISTORY_BYTES = 84
# A component that is unproved after so many sweeps is suspected of having no solution.
_FULL_TRY = 200
_VALUES_PER_BATCH = 1 << 23


class Solver:
    """Fits one set of groups at any penalties. A screen serves all later ones that it reaches."""

    def __init__(self, sources: Sources, settings: Settings) -> None:
        self.sources, self.settings, self.run = sources, settings, sources.run
        self.candidates: Candidates | None = None

    def fit(self, model: Model, start: Stack | None) -> JointFit:
        """Raises NoSolutionError, but leaves it to the caller to warn of an unconverged fit."""
        if model.is_separable:
            return self._fit_apart(model, start)
        problem = JointProblem(self.sources, model, self.candidates)
        self.candidates = problem.candidates
        if start is not None and (weights := self.sources.weights) is not None:
            start = start.take(weights.allows(start.rows, start.cols))
        stack, losses, outcomes = _solve_coupled(problem, self.settings, start)
        shared, fits = (model.alpha, problem.labels, problem.names, self.run.given_threads), []
        for k, weight in enumerate(model.group_weights):
            precision, own = stack.group(k), outcomes.copy()
            own["objective"] = losses[:, k]
            own["objective"][0] += model.alpha / weight * self._length(precision.edges)
            matrix = symmetric_csr(*precision, self.run.team).to_scipy()
            partition = Partition(*shared, self.sources.each[k].scales)
            fits.append(Fit(partition, matrix, own, self.settings.tol))
        return JointFit(fits, self.sources.keys, model, problem.labels, outcomes, self.settings.tol)

    def loss(self, fit: Fit, alpha: float, shift: float) -> float:
        """tr(S Theta) - logdet Theta, for a group with this penalty and diagonal shift."""
        edges, diagonal = Precision.of(fit.precision)
        return fit.objective - alpha * self._length(edges) - shift * float(diagonal.sum())

    def _length(self, edges: EdgeList) -> float:
        """The sum over i != j of weights_ij |Theta_ij|."""
        weights = self.sources.weights
        factors = 1 if weights is None else weights.pairs(edges.rows, edges.cols)
        return 2 * float(np.sum(factors * np.abs(edges.values)))

    def _fit_apart(self, model: Model, start: Stack | None) -> JointFit:
        """A group's weight multiplies its gradient, and with it the bound on the joint residual."""
        sources, fits, outcomes = self.sources, [], []
        for k, weight in enumerate(model.group_weights):
            settings = self.settings._replace(tol=self.settings.tol / max(weight, 1))
            with blamed_on(sources.keys[k]):
                problem = Problem.of(
                    sources.each[k], model.alpha / weight, None, sources.weights,
                    model.penalize_diagonal,
                )  # fmt: skip
                fits.append(solve(problem, settings, start and start.group(k)))
            own = fits[k]._outcomes.copy()
            own["residual"] *= max(weight, 1)
            own["allowance"] *= max(weight, 1)
            own["gap"] *= weight
            outcomes.append(own)
        rows, cols, values, _ = Stack.of([Precision.of(fit.precision) for fit in fits])
        labels = split(sources.variables.d, EdgeList(rows, cols, np.ones(len(values))))[0]
        joined = np.concatenate(outcomes)
        return JointFit(fits, sources.keys, model, labels, joined, self.settings.tol)


def shortfall(fit: JointFit, model: Model, settings: Settings) -> str | None:
    """What is said of an unconverged fit."""
    return None if fit.converged else f"{model.where} {unconverged_state(fit._outcomes, settings)}"


def _solve_coupled(
    problem: JointProblem, settings: Settings, start: Stack | None
) -> tuple[Stack, Floats, NDArray[np.void]]:
    """The estimate, and each component's losses and outcome."""
    run, model, count = problem.run, problem.model, len(problem.sizes)
    batches = list(_batches(problem))
    extrapolates = _require_room(problem, batches[0].labels)
    terms = model.kind, model.group_weights, model.alpha, model.coupling, model.fuse_diagonal

    def task(components: Groups) -> tuple[object, ...]:
        if model.alpha == 0 and model.penalty != "group" and problem.sources.weights is None:
            for label in components.labels[components.sizes > 1]:
                require_bounded(problem, label, [range(model.n_groups)])
        blocks, weights = problem.blocks(components)
        own = None if start is None else start.within(components.members, problem.labels)
        is_sent = run.executor is not None
        return blocks, weights, components.sizes, terms, own, settings, extrapolates, is_sent

    parts, diagonal = [], np.empty((problem.d, model.n_groups))
    losses, outcomes = np.empty((count, model.n_groups)), np.empty(count, OUTCOME)
    with run.stage("solving", problem.d, "variable"):
        answers = run.map(_solve_batch, map(task, batches))
        for (labels, _, members), (stack, *own) in zip(batches, answers, strict=True):
            losses[labels], outcomes[labels], diagonal[members] = *own, stack.diagonal
            for label in labels[outcomes["unbounded"][labels] != 0][:1]:
                raise refusal(problem, label)
            parts.append((members[stack.rows], members[stack.cols], stack.values))
            run.advance(0 if run.executor is None else len(members))
    for label in np.flatnonzero(np.isinf(outcomes["gap"])).tolist():
        if outcomes["stalled"][label] or outcomes["iterations"][label] >= _FULL_TRY:
            groups = range(model.n_groups)
            require_bounded(problem, label, [groups, *(range(k, k + 1) for k in groups)])
    outcomes["method"], outcomes["out_of_time"] = METHODS.index("coordinate"), run.out_of_time
    rows, cols, values = map(np.concatenate, zip(*parts, strict=True))
    return Stack(rows, cols, values, diagonal).take(rows.argsort(kind="stable")), losses, outcomes


def _batches(problem: JointProblem) -> Iterator[Groups]:
    """Largest first."""
    labels = (-problem.sizes).argsort(kind="stable")
    most = max(_VALUES_PER_BATCH // problem.model.n_groups, 1)
    return map(problem.components, in_batches(labels, problem.sizes[labels], most, problem.run))


def _require_room(problem: JointProblem, labels: Offsets) -> bool:
    """For the largest components, which may be solved at once. Is there room to extrapolate too?"""
    n, labels = problem.model.n_groups, labels[: problem.run.team.n_threads]
    entries, edges = float((problem.sizes[labels] ** 2).sum()), float(problem.n_edges[labels].sum())
    need = (n * _BYTES_PER_GROUP + _BYTES_SHARED) * entries
    need += (n * _EDGE_BYTES_PER_GROUP + _EDGE_BYTES_SHARED) * edges
    if not executors.is_client(problem.run.executor):
        memory.require(
            need,
            f"the largest component, of {problem.sizes[labels[0]]} variables in {n} groups,",
            "A larger alpha splits it.",
        )
    return memory.fits(need + n * _HISTORY_BYTES * entries)


def _solve_batch(
    run: Run,
    blocks: list[Floats],
    weights: Floats | None,
    sizes: Offsets,
    terms: tuple[int, Floats, float, float, bool],
    start: Stack | None,
    settings: Settings,
    extrapolates: bool,
    was_sent: bool,
) -> tuple[Stack, Floats, NDArray[np.void]]:
    if was_sent:  # the kernel overwrites its input, and a task may be run again
        blocks, weights, start = copy.deepcopy((blocks, weights, start))
    arrays, losses, outcomes = solve_components(
        blocks,
        weights,
        sizes,
        terms,
        start,
        settings.tol,
        settings.max_iter,
        extrapolates,
        run.team,
    )
    return Stack(*arrays), losses, outcomes

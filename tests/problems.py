"""Random awkward problems, and a judge of what glcf makes of them that shares no code with it."""

import warnings
from typing import NamedTuple

import networkx as nx
import numpy as np
import reference

import glcf

#: Their shares of the problems. At these sizes "auto" is "coordinate", and "sparse" is slow.
SOLVERS = {"auto": 0.6, "newton": 0.35, "sparse": 0.05}
#: glcf takes a matrix with unit diagonal for singular if its least eigenvalue is below this.
SINGULAR = 1e-13
#: It has a solution exactly if alpha > 0.4.
INDEFINITE = np.array([[1, 0.9, 0.9], [0.9, 1, -0.9], [0.9, -0.9, 1]])


def with_spectrum(eigenvalues, rng):
    basis = np.linalg.qr(rng.standard_normal((len(eigenvalues),) * 2))[0]
    return symmetrised(basis * eigenvalues @ basis.T)


def symmetrised(matrix):
    return np.triu(matrix) + np.triu(matrix, 1).T


def with_unit_diagonal(matrix):
    return np.triu(matrix, 1) + np.triu(matrix, 1).T + np.eye(len(matrix))


def full_rank(d, rng):
    return reference.covariance(reference.factor_samples(3 * d, d, rng))


def low_rank(d, rng):
    return reference.covariance(reference.factor_samples(rng.integers(2, d + 1), d, rng))


def ill_conditioned(d, rng):
    return with_spectrum(np.logspace(-rng.uniform(2, 12), 0, d), rng)


def duplicated(d, rng):
    samples = reference.factor_samples(2 * d, d, rng)[:, rng.integers(d, size=d)]
    noise = rng.choice([0, 1e-8, 1e-4]) * rng.standard_normal(samples.shape)
    return reference.covariance(samples + noise)


def heavy_tailed(d, rng):
    return reference.covariance(rng.standard_cauchy((rng.integers(3, 3 * d), d)))


def tied(d, rng):
    return with_unit_diagonal(rng.integers(-1, 2, (d, d)) * rng.choice([0.25, 0.5, 0.75, 1]))


def indefinite(d, rng):
    cov = reference.correlation(reference.factor_samples(d + 1, d, rng))
    return with_unit_diagonal(cov + rng.choice([0.02, 0.1, 0.4]) * rng.standard_normal((d, d)))


def nearly_a_tree(d, rng):
    cov = rng.uniform(-0.1, 0.1, (d, d))
    cov[rng.integers(np.arange(1, d)), np.arange(1, d)] = rng.uniform(-1, 1, d - 1)
    return with_unit_diagonal(cov)


SEMIDEFINITE = (full_rank, low_rank, ill_conditioned, duplicated, heavy_tailed)
KINDS = (*SEMIDEFINITE, tied, indefinite, nearly_a_tree)


def draw_weights(d, rng):
    if rng.random() < 0.6:
        return None
    return symmetrised(
        [
            10 ** rng.uniform(-2, 2, (d, d)),
            rng.choice([0, 1, np.inf], (d, d), p=[0.15, 0.7, 0.15]),
            np.where(rng.random((d, d)) < rng.uniform(0.1, 0.7), 0, np.inf),
        ][rng.integers(3)]
    )


class Case(NamedTuple):
    cov: np.ndarray
    alpha: float
    weights: np.ndarray | None = None
    options: dict = {}
    kind: str = ""

    def solve(self, **options):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            options = {"weights": self.weights, "n_threads": 1, **self.options, **options}
            fit = glcf.graphical_lasso(self.cov, self.alpha, **options)
        assert [w.category for w in caught] == [glcf.ConvergenceWarning] * (not fit.converged)
        return fit

    def normalised(self):
        """The scale, covariance and penalties for unit diagonal, in extended precision."""
        root = np.sqrt(np.diag(self.cov).astype(np.longdouble))
        scale = np.outer(root, root)
        penalties = reference.penalties(self.cov, self.alpha, self.weights)
        return scale, self.cov / scale, penalties / scale


def draw(seed, largest=24):
    rng = np.random.default_rng(seed)
    d, kind = round(3 * (largest / 3) ** rng.random()), KINDS[seed % len(KINDS)]
    cov = kind(d, rng)
    if rng.random() < 0.25:
        deviations = 10 ** rng.uniform(-1.5, 1.5, d)
        cov = cov * np.outer(deviations, deviations)
    cov = symmetrised(cov) * rng.choice([1, 1, 1e-12, 1e12])
    magnitudes = np.abs(cov[np.triu_indices(d, 1)])
    alpha = rng.choice(
        [magnitudes.max() * 10 ** rng.uniform(-5, 0), np.median(magnitudes) * rng.random()]
        + [rng.choice(magnitudes), 0],
        p=[0.45, 0.3, 0.22, 0.03],
    )
    options = {"solver": str(rng.choice(list(SOLVERS), p=list(SOLVERS.values())))}
    if rng.random() < 0.15:
        start = with_spectrum(rng.uniform(-0.2, 1, d), rng) if seed % 3 else np.ones((d, d))
        np.fill_diagonal(start, np.abs(np.diag(start)))
        options["init"] = start * 10 ** rng.uniform(-2, 2) / np.diag(cov).mean()
    return Case(cov, float(alpha), draw_weights(d, rng), options, kind.__name__)


def invert(matrix):
    """The inverse and log determinant, in the matrix's own precision. It must be definite."""
    swept, log_det = matrix.copy(), 0
    for k in range(len(swept)):
        pivot, row = swept[k, k], swept[k].copy()
        assert pivot > 0, "not positive definite"
        swept -= np.outer(row, row / pivot)
        swept[k] = swept[:, k] = row / pivot
        swept[k, k], log_det = -1 / pivot, log_det + np.log(pivot)
    return -swept, log_det


def measure(case, precision):
    """The KKT residual and the objective of a precision, in extended precision."""
    scale, cov, radii = case.normalised()
    theta = reference.dense(precision)
    assert (theta == theta.T).all()
    theta = theta * scale
    inverse, log_det = invert(theta)
    edges, excess = theta != 0, inverse - cov
    residual = np.where(edges, np.abs(excess - np.copysign(radii, theta)), np.abs(excess) - radii)
    linear = (cov * theta).sum() + radii[edges] @ np.abs(theta[edges])
    return residual.max(), linear - log_det + np.log(np.diag(scale)).sum()


def assert_same_optimum(first, second, cov):
    """Two precisions within g of the optimum's objective are about sqrt(2 g) from it.

    That is in the norm |W^1/2 (A - B) W^1/2|_F, by self-concordance, and holds at any conditioning.
    """
    assert_close(first.precision, second.precision, cov, first.duality_gap, second.duality_gap)


def assert_close(first, second, cov, *gaps):
    scale = np.outer(np.sqrt(np.diag(cov)), np.sqrt(np.diag(cov)))
    first, second = reference.dense(first) * scale, reference.dense(second) * scale
    relative = np.linalg.solve(first, second - first)
    allowed = 2 * sum(np.sqrt(2 * gap) for gap in gaps) + 1e-13 * np.abs(first).sum()
    assert np.sqrt(abs(np.sum(relative * relative.T))) <= allowed < 1


def bracket_margin(case, rounds=3000):
    """Bounds on the largest least eigenvalue within the penalty of S, on unit diagonal.

    A solution exists exactly if that is positive. Any feasible W gives a lower bound, and any
    semidefinite D the upper bound (tr(S D) + sum of alpha_ij |D_ij|) / tr(D). Both come from
    Douglas-Rachford splitting between the box and the semidefinite cone.
    """
    _, cov, radii = (np.array(part, float) for part in case.normalised())
    radii = np.minimum(radii, np.abs(cov) + 1)  # a definite W has no entry beyond 1
    lower, upper, point = -np.inf, np.inf, np.eye(len(cov))
    for turn in range(rounds):
        feasible = np.clip(point, cov - radii, cov + radii)
        values, vectors = np.linalg.eigh(2 * feasible - point)
        floor = 10.0 ** -(2 + 8 * turn // rounds)
        witness = vectors * np.maximum(floor - values, 0) @ vectors.T
        point = feasible + witness
        if turn % 10 == 0:
            lower = max(lower, np.linalg.eigvalsh(feasible)[0])
            if witness.any():
                value = np.sum(cov * witness + radii * np.abs(witness))
                upper = min(upper, value / witness.trace())
            if lower > 2 * SINGULAR or upper < SINGULAR:
                break
    return lower, upper


def has_singular_clique(case):
    """Whether S is singular on some variables with no penalty between them, where W must be S."""
    _, cov, radii = (np.array(part, float) for part in case.normalised())
    cliques = nx.find_cliques(nx.from_numpy_array(radii == 0))
    return any(np.linalg.eigvalsh(cov[np.ix_(each, each)])[0] < SINGULAR for each in cliques)


def judge(case, rounds=3000):
    """The outcome's name. Raises AssertionError for anything that glcf claims wrongly."""
    try:
        fit = case.solve()
    except glcf.NoSolutionError:
        if has_singular_clique(case):
            return "no solution, confirmed"
        lower, upper = bracket_margin(case, rounds)
        assert lower <= 2 * SINGULAR, f"refused, but a feasible W has the least eigenvalue {lower}"
        return "no solution, confirmed" if upper < SINGULAR else "no solution, unconfirmed"
    residual, objective = measure(case, fit.precision)
    assert residual <= fit.kkt_residual + 1e-15, f"residual {residual} > {fit.kkt_residual}"
    assert fit.duality_gap >= 0
    rounding = 1e-14 * np.abs(fit.precision.toarray() * case.normalised()[0]).sum()
    assert abs(fit.objective - objective) <= rounding + 1e-13 * (1 + abs(objective)), "objective"
    if fit.converged:
        assert residual <= 1e-6
    return "certified" if fit.converged else "unconverged"

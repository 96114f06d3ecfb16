"""Matrices with a chosen residue, and plain references, for the tests of glcf.theory."""

import itertools

import networkx as nx
import numpy as np
import reference

import glcf


def on_edges(graph, values):
    """The symmetric matrix with `values` on the edges of `graph`."""
    matrix = np.zeros((len(graph), len(graph)))
    if graph.edges:
        matrix[tuple(np.array(graph.edges).T)] = values
    return matrix + matrix.T


def with_residue(r, alpha, elsewhere=0.0, scale=1.0):
    """A covariance with normalised residue `r` at `alpha`, and deviations `scale`."""
    outer = np.outer(scale, scale) * np.ones_like(r)
    cov = np.where(r != 0, r * outer + alpha * np.sign(r), elsewhere)
    np.fill_diagonal(cov, np.diag(outer))
    return cov


def random_graph(rng, kind):
    d, seed = int(rng.integers(4, 9)), int(rng.integers(2**31))
    if kind == "cyclic":
        return nx.gnm_random_graph(d, int(rng.integers(d, d + 3)), seed=seed)
    if kind == "ring":
        ring = nx.cycle_graph(d)
        ring.add_edges_from([(0, d), (d, d + 1)])
        return ring
    tree = nx.Graph((i, int(rng.integers(i))) for i in range(1, d))
    if kind == "forest":
        tree.remove_edge(*list(tree.edges)[rng.integers(d - 1)])
    return tree


def random_problem(seed, kind):
    """A covariance with unequal variances, and a penalty. The paper's conditions often hold."""
    rng = np.random.default_rng(seed)
    graph = random_graph(rng, kind)
    d, edges, alpha = len(graph), len(graph.edges), rng.uniform(0.1, 0.5)
    sizes = rng.uniform(0.05, 0.5) * rng.uniform(0.1, 1, edges)
    r = on_edges(graph, sizes * rng.choice([-1, 1], edges))
    noise = np.triu(rng.uniform(-1, 1, (d, d)), 1) * alpha * rng.uniform(0.2, 1)
    cov = with_residue(r, alpha, noise + noise.T, rng.uniform(0.7, 1.4, d))
    units = 10 ** rng.uniform(-1, 1)
    return cov * units, alpha * units


def plain_residue(cov, alpha):
    """The normalised residue."""
    return reference.residue(cov, alpha) / deviations(cov)


def deviations(cov):
    return np.sqrt(np.outer(np.diag(cov), np.diag(cov)))


def path_sums(r):
    """The sum over all simple paths of the product along each: the proofs' M + N."""
    graph, sums = nx.from_numpy_array(r), np.eye(len(r))
    for i, j in itertools.combinations(graph, 2):
        paths = nx.all_simple_paths(graph, i, j)
        sums[i, j] = sums[j, i] = sum(r[path[:-1], path[1:]].prod() for path in paths)
    return sums


def optimum(cov, alpha, **options):
    return glcf.graphical_lasso(cov, alpha, tol=1e-10, **options).precision.toarray()

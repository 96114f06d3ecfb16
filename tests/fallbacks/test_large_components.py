"""The routes for large components, scaled down, against the dense inverse of their answers."""

import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import reference
import scipy.ndimage
import scipy.signal
import scipy.sparse as sp
import thresholds

import glcf
from glcf._fallbacks import dense, large
from glcf._fallbacks.large import ascent, pieces, violators
from glcf._runtime import memory


@pytest.fixture
def scaled_down(monkeypatch):
    """Small components count as large, and the dense fallback cannot come to their rescue."""
    monkeypatch.setattr(large, "SMALLEST_SIZE", 50)
    monkeypatch.setattr(large, "_MOST_LOCAL_WORK_BESIDE_PIECES", 0)
    monkeypatch.setattr(pieces, "PART_SIZE", 60)
    monkeypatch.setattr(violators, "_ENTRIES_PER_BLOCK", 20_000)
    monkeypatch.setattr(dense, "bytes_needed", lambda size: 1 << 60)


def spy(monkeypatch, owner, name):
    """The results of the calls, as they come."""
    results, original = [], getattr(owner, name)

    def recorded(*arguments):
        results.append(original(*arguments))
        return results[-1]

    monkeypatch.setattr(owner, name, recorded)
    return results


def shuffled(samples):
    return samples[:, np.random.default_rng(0).permutation(samples.shape[1])]


def chain(d, rho=0.95, n=300):
    noise = np.random.default_rng(0).standard_normal((n, d + 100))
    return shuffled(scipy.signal.lfilter([1], [1, -rho], noise)[:, 100:])


def field(*shape):
    rng = np.random.default_rng(0)
    smooth = scipy.ndimage.gaussian_filter(
        rng.standard_normal((300, *shape)), (0, *[1.2] * len(shape))
    )
    noisy = smooth / smooth.std() + 0.4 * rng.standard_normal(smooth.shape)
    return shuffled(noisy.reshape(300, -1))


def genes(d=450):
    """Few samples of overlapping modules: a small world with a dense inverse."""
    rng = np.random.default_rng(0)
    loadings = rng.standard_normal((12, d)) * (rng.random((12, d)) < 0.2)
    return rng.standard_normal((30, 12)) @ loadings + 0.7 * rng.standard_normal((30, d))


def largest(fit):
    return fit.components[fit.components["size"].argmax()]


def assert_optimal(fit, cov, weights=None, tol=1e-6):
    reference.assert_certified(fit, cov, weights, tol=tol)
    expected = reference.objective(cov, fit.alpha, fit.precision, weights)
    assert fit.objective == pytest.approx(expected, rel=1e-11)


@pytest.mark.parametrize("scan", ["local", "by rows"])
@pytest.mark.parametrize(
    "samples", [chain(500), field(22, 22), field(8, 8, 8)], ids=["1", "2", "3"]
)
def test_local_graphs_are_solved_from_stitched_pieces(scaled_down, monkeypatch, samples, scan):
    monkeypatch.setattr(violators, "_BLOCK_WORK_PER_VARIABLE", 1e4 * (scan == "local"))
    monkeypatch.setattr(large, "_LOCAL_GRAPH_WIDENING", 8)
    starts, scans = (
        spy(monkeypatch, pieces, "stitched_start"),
        spy(monkeypatch, violators, "find_near"),
    )
    cov = reference.correlation(samples)
    fit = glcf.graphical_lasso(glcf.Samples(samples, standardize=True), 0.4, solver="sparse")
    assert_optimal(fit, cov)
    assert (largest(fit)["method"], bool(scans)) == ("sparse", scan == "by rows")
    assert largest(fit)["iterations"] < 16
    (start,) = starts
    assert np.abs(start.theta[: len(cov)] - fit.precision.diagonal()).max() < 0.05


def test_pieces_that_are_widened_twice_give_a_closer_start(scaled_down, monkeypatch):
    samples, errors = field(8, 60), []
    starts, cov = spy(monkeypatch, pieces, "stitched_start"), reference.correlation(samples)
    for thin in 0, 8:
        monkeypatch.setattr(pieces, "_THIN_WIDENING", thin)
        fit = glcf.graphical_lasso(cov, 0.4, solver="sparse")
        assert_optimal(fit, cov)
        errors.append(np.abs(starts.pop().theta[: len(cov)] - fit.precision.diagonal()).max())
    assert errors[1] < errors[0] / 10


@pytest.mark.parametrize(("d", "method"), [(1000, "coordinate"), (4000, "sparse")])
def test_auto_takes_pieces_on_a_wide_band_once_it_is_long(d, method):
    fit = glcf.graphical_lasso(glcf.Samples(chain(d, rho=0.98), standardize=True), 0.4)
    assert fit.converged
    assert (largest(fit)["size"], largest(fit)["method"]) == (d, method)


@pytest.mark.parametrize(("side", "method"), [(41, "coordinate"), (56, "sparse")])
def test_auto_sweeps_over_an_image_while_w_fits_the_cache(side, method):
    fit = glcf.graphical_lasso(glcf.Samples(field(side, side), standardize=True), 0.4)
    assert fit.converged
    assert (largest(fit)["size"], largest(fit)["method"]) == (side**2, method)


@pytest.mark.parametrize("scan", ["local", "by rows"])
def test_an_edge_that_no_piece_holds_is_found(scaled_down, monkeypatch, scan):
    """Its covariance is just below alpha, with the sign that opposes W."""
    monkeypatch.setattr(violators, "_BLOCK_WORK_PER_VARIABLE", 1e4 * (scan == "local"))
    cov = 0.9 ** np.abs(np.subtract.outer(np.arange(300), np.arange(300)))
    cov[np.arange(275), np.arange(25, 300)] = cov[np.arange(25, 300), np.arange(275)] = -0.299
    fit = glcf.graphical_lasso(cov, 0.3, solver="sparse")
    assert fit.precision[100, 125] > 0
    assert_optimal(fit, cov)


def test_pieces_take_weights_units_and_an_executor(scaled_down, monkeypatch):
    rng = np.random.default_rng(1)
    units = rng.uniform(0.9, 1.1, 484)
    cov = reference.correlation(field(22, 22)) * np.outer(units, units)
    weights = rng.choice([0.4, 0.5, np.inf], cov.shape, p=[0.5, 0.49, 0.01])
    weights += weights.T
    batches = spy(monkeypatch, dense, "solve_blocks")
    with ThreadPoolExecutor(2) as pool:
        fit = glcf.graphical_lasso(cov, 0.45, weights=weights, solver="sparse", executor=pool)
    assert_optimal(fit, cov, weights)
    assert len(batches) > 4


def test_a_piece_without_a_solution_is_named(scaled_down):
    cov = 0.9 ** np.abs(np.subtract.outer(np.arange(300), np.arange(300)))
    cov[150, 152] = cov[152, 150] = -0.95
    cov[150, 151] = cov[151, 150] = cov[151, 152] = cov[152, 151] = 0.99
    with pytest.raises(glcf.NoSolutionError):
        glcf.graphical_lasso(cov, 0.3, solver="sparse")


@pytest.mark.parametrize("n_threads", [1, 2, 5])
@pytest.mark.parametrize("tol", [1e-3, 1e-6, 1e-10])
def test_sweeps_on_listed_pairs(scaled_down, n_threads, tol):
    samples = genes()
    given = glcf.Samples(samples, standardize=True)
    first, again = (
        glcf.graphical_lasso(given, 0.5, solver="coordinate", tol=tol, n_threads=n_threads)
        for _ in range(2)
    )
    assert_optimal(first, reference.correlation(samples), tol=tol)
    assert largest(first)["method"] == "coordinate"
    assert largest(first)["iterations"] < -4 * np.log10(tol)
    assert (first.precision != again.precision).nnz == 0


@pytest.mark.parametrize("margin", [ascent._MARGIN, -np.inf], ids=["early", "by the certificate"])
def test_sweeps_find_edges_below_the_threshold(scaled_down, monkeypatch, margin):
    monkeypatch.setattr(ascent, "_MARGIN", margin)
    units = np.linspace(0.8, 1.25, 200)
    cov = reference.correlation(genes(200)) * np.outer(units, units)
    fit = glcf.graphical_lasso(cov, 0.3, solver="coordinate")
    assert largest(fit)["method"] == "coordinate"
    assert (np.abs(cov[fit.precision.nonzero()]) < 0.3).any()
    assert_optimal(fit, cov)


def test_sweeps_stop_early_and_go_on(scaled_down):
    cov, fit = reference.correlation(genes(200)), None
    objectives = [len(cov)]
    for _ in range(3):
        with pytest.warns(glcf.ConvergenceWarning, match="max_iter=2"):
            fit = glcf.graphical_lasso(cov, 0.4, solver="coordinate", max_iter=2, init=fit)
        assert reference.kkt_residual(cov, 0.4, fit.precision) <= fit.kkt_residual
        objectives.append(fit.objective)
    assert (np.diff(objectives) < 0).all()
    fit = glcf.graphical_lasso(cov, 0.4, solver="coordinate", init=fit)
    assert largest(glcf.graphical_lasso(cov, 0.4, init=fit))["iterations"] == 0


def test_sweeps_hold_one_dense_matrix(scaled_down):
    """The kernels' own memory is not traced; the benchmarks weigh it all."""
    samples = glcf.Samples(genes(1500), standardize=True)
    tracemalloc.start()
    fit = glcf.graphical_lasso(samples, 0.72, solver="coordinate")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert fit.converged
    assert peak < 14 * largest(fit)["size"] ** 2


@pytest.mark.parametrize("d", [63, 64, 65, 700])
def test_w_is_widened_in_place_and_keeps_its_values(scaled_down, monkeypatch, d):
    moves = []

    class Watched(ascent.ListedAscent):
        def advance(self):
            place, before = self.w.ctypes.data, self.w.copy()
            goes_on = super().advance()
            if self.w.dtype != before.dtype:
                assert abs(self.w.ctypes.data - place) < before.nbytes
                moves.append(np.abs(self.w - before).max())
            return goes_on

    monkeypatch.setattr(ascent, "ListedAscent", Watched)
    rng = np.random.default_rng(d)
    cov = np.corrcoef(rng.standard_normal((d, 100)) + rng.standard_normal(100))
    with thresholds.lowered(["MIN_FLOAT32_SIZE", "MIN_WIDENED_SIZE"]):
        fit = glcf.graphical_lasso(cov, 0.48, solver="coordinate", tol=1e-9, n_threads=2)
    assert fit.converged
    assert len(moves) == 1
    assert moves[0] < 1e-4


def test_refit_on_a_chordal_graph_takes_no_iteration(scaled_down):
    samples = np.cumsum(np.random.default_rng(0).standard_normal((100, 400)), axis=1)
    graph = sp.diags_array([1, 1], offsets=[1, 2], shape=(400, 400), dtype=float)
    fit = glcf.refit(glcf.Samples(samples), graph)
    assert (largest(fit)["method"], largest(fit)["iterations"]) == ("formula", 0)
    excess = np.linalg.inv(fit.precision.toarray()) / reference.covariance(samples) - 1
    assert np.abs(excess[fit.precision.nonzero()]).max() < 1e-9


def test_a_sparse_support_is_solved_without_any_other_pair(scaled_down, monkeypatch):
    samples = field(20, 20)
    cov = reference.correlation(samples)
    support = np.abs(cov) > 0.25
    monkeypatch.setattr(violators, "find_near", None)
    for solver in "sparse", "coordinate":
        fit = glcf.graphical_lasso(cov, 0.3, support=sp.csr_array(support), solver=solver)
        assert_optimal(fit, cov, np.where(support, 1, np.inf))


@pytest.mark.parametrize("solver", ["auto", "coordinate", "sparse"])
def test_without_room_for_a_dense_matrix_a_small_world_is_solved(scaled_down, monkeypatch, solver):
    monkeypatch.setattr(ascent, "bytes_needed", lambda size: 1 << 60)
    cov = reference.correlation(genes(200))
    fit = glcf.graphical_lasso(cov, 0.4, solver=solver)
    assert largest(fit)["method"] == "sparse"
    assert_optimal(fit, cov)


@pytest.mark.parametrize("solver", ["auto", "coordinate", "sparse", "newton"])
def test_a_memory_error_never_advises_its_own_solver(scaled_down, monkeypatch, solver):
    cov = reference.correlation(genes(200))
    monkeypatch.setattr(memory, "fits", lambda n_bytes: n_bytes < 1e4)
    with pytest.raises(MemoryError, match="larger alpha") as caught:
        glcf.graphical_lasso(cov, 0.4, solver=solver)
    assert solver not in str(caught.value).replace("a sparse factor", "")


@pytest.mark.parametrize("is_large", [False, True])
def test_slow_sweeps_around_hubs_are_extrapolated(monkeypatch, is_large):
    """Over-relaxation alone takes 80 sweeps or more."""
    monkeypatch.setattr(large, "SMALLEST_SIZE", 50 if is_large else 1000)
    rng = np.random.default_rng(0)
    samples = rng.standard_normal((100, 400)) + rng.standard_normal((100, 1))
    graph = np.zeros((400, 400), bool)
    graph[np.arange(400).repeat(2), rng.integers(10, size=800)] = True
    fit = glcf.refit(reference.correlation(samples), graph, solver="coordinate")
    assert fit.converged
    assert largest(fit)["iterations"] < 45

"""What test_memory.py runs in a process of its own: memory_trials.py <function> <argument>."""

import contextlib
import ctypes
import gc
import pickle
import resource
import sys
import warnings

import numpy as np
import problems
import reference
import scipy.sparse as sp
from consumers import by_ctypes

import glcf
from glcf._kernels.arrays import EdgeList, Pairs, SymmetricCSR
from glcf._kernels.base.team_handle import TeamHandle
from glcf._kernels.ordering.dissection import nested_dissection_order
from glcf._kernels.ordering.minimum_degree import minimum_degree_order
from glcf._kernels.ordering.partition import partition
from glcf._kernels.supernodal.numeric import Factor
from glcf._kernels.supernodal.symbolic import Symbolic
from glcf._runtime import cgroups, memory
from glcf._sources import samples

ROUNDS = 10
SAMPLES = reference.factor_samples(12, 9)
COV = reference.correlation(SAMPLES)
CHAIN = np.eye(9) + 0.4 * (np.eye(9, k=1) + np.eye(9, k=-1))
TWINS = np.kron(np.eye(2), reference.correlation(reference.factor_samples(40, 36)))
WEAK = reference.correlation(reference.factor_samples(200, 64))
WEIGHTS = np.where(CHAIN == 0.4, 0.5, 1)
STACK, ALPHAS = np.array([COV, CHAIN, COV * COV]), np.geomspace(0.6, 0.05, 7)
BAND = SymmetricCSR.of(sp.csr_array(sum(np.eye(300, k=k) for k in range(-2, 3))))


def no_solution():
    with contextlib.suppress(glcf.NoSolutionError):
        glcf.graphical_lasso(problems.INDEFINITE, 0.4)
        raise AssertionError("it was solved")


def lazy_members():
    fit, quick = glcf.graphical_lasso(CHAIN, 0.3), glcf.closed_form(COV, 0.2)
    return fit.covariance(), quick.positive_definite, quick.components


def precisions_of(many):
    if "out of memory" in many.status:
        raise MemoryError
    assert set(many.status) == {"converged"}
    return np.array([fit.precision.toarray() for fit in many])


def from_c(status, statuses, precisions):
    if by_ctypes.NO_MEMORY in (status, *statuses):
        raise MemoryError
    assert {status, *statuses} == {by_ctypes.OK}
    return precisions


def supernodal():
    matrix, order = SymmetricCSR.of(sp.csr_array(CHAIN)), np.arange(9, dtype=np.int32)
    handle, pairs = TeamHandle(), Pairs.of(EdgeList.above_diagonal(CHAIN), 9)
    factor = Factor(Symbolic(matrix, order, handle), matrix, handle)
    return factor.log_det, factor.selected_inverse(pairs), factor.inverse_rows(order)


CALLS = {
    "coordinate": lambda: glcf.graphical_lasso(COV, 0.1),
    "newton": lambda: glcf.graphical_lasso(COV, 0.1, solver="newton"),
    "inverse": lambda: glcf.graphical_lasso(COV, 0),
    "chordal": lambda: glcf.refit(COV, CHAIN @ CHAIN),
    "no solution": no_solution,
    "stopped early": lambda: glcf.graphical_lasso(COV, 0.01, max_iter=1, init=np.ones((9, 9))),
    "samples": lambda: glcf.closed_form(glcf.Samples(SAMPLES), top_k=5),
    "weights": lambda: glcf.threshold(COV, top_k=5, weights=np.ones((9, 9))),
    "lazy members": lazy_members,
    "kernels": lambda: glcf.kernels.tree_cholesky([1, 1, 1], [1, 0], [2, 1], [0.1, 0.2]),
}
DEARER_CALLS = {
    "supernodal": supernodal,
    "minimum degree": lambda: minimum_degree_order(BAND, TeamHandle()),
    "dissection": lambda: nested_dissection_order(BAND, TeamHandle()),
    "partition": lambda: partition(BAND, 100, TeamHandle()),
    "sparse": lambda: glcf.graphical_lasso(COV, 0.4, solver="sparse", tol=1e-3).objective,
    "projections": lambda: glcf.graphical_lasso(WEAK, 1e-3),
    "threads": lambda: glcf.graphical_lasso(TWINS, 0.3, n_threads=2),
    "weighted": lambda: glcf.graphical_lasso(COV, 0.1, weights=WEIGHTS, init=CHAIN),
    "top k": lambda: glcf.graphical_lasso(COV, top_k=20, penalize_diagonal=True),
    "joint": lambda: glcf.joint_graphical_lasso(STACK[:, :5, :5], 0.05, 0.02, init=CHAIN[:5, :5]),
    "general route": lambda: glcf.graphical_lasso(sp.csr_array(COV), 0.1),
    "weighted in C": lambda: from_c(*by_ctypes.solve_weighted(COV, 0.1, WEIGHTS, CHAIN)),
    "batch in C": lambda: from_c(*by_ctypes.solve_batch(STACK, 0.1, WEIGHTS)),
    "path in C": lambda: from_c(*by_ctypes.solve_path(COV, ALPHAS, WEIGHTS)),
}
#: These solve again what lacked memory, and so may end at other bits.
RETRYING_CALLS = {
    "path": lambda: precisions_of(glcf.graphical_lasso_path(COV, ALPHAS, n_threads=1)),
    "path on threads": lambda: precisions_of(glcf.graphical_lasso_path(TWINS, ALPHAS[:6] + 0.4)),
    "batch": lambda: precisions_of(glcf.graphical_lasso_batch(STACK, 0.1, init=CHAIN)),
    "batch on threads": lambda: precisions_of(
        glcf.graphical_lasso_batch([TWINS] * 2, 0.7, n_threads=2)
    ),
}


def counter(name):
    return ctypes.c_long.in_dll(ctypes.CDLL(None), name)


def is_same(name, found, expected):
    if name in RETRYING_CALLS:
        return np.allclose(found, expected, rtol=0, atol=1e-4)
    return pickle.dumps(found) == pickle.dumps(expected)


def fail_each_allocation(_):
    requests, failing, held = map(counter, ["requests", "failing_request", "held"])
    counter("watching").value = 1
    for name, call in (CALLS | DEARER_CALLS | RETRYING_CALLS).items():
        requests.value = failing.value = 0
        expected = call()
        count, refusals = requests.value, 0
        for failing.value in range(1, count + 1):
            requests.value = 0
            try:  # a shortcut that lacks memory may give way to the general route
                assert is_same(name, call(), expected), f"{name} ignored failure {failing.value}"
            except MemoryError:
                refusals += 1
            if held.value:
                gc.collect()
            assert not held.value, f"{name} leaked after request {failing.value} failed"
        assert refusals or (count and name in RETRYING_CALLS), f"{name} never ran out of memory"


def heap_bytes():
    class Heap(ctypes.Structure):
        _fields_ = [("counts", ctypes.c_int * 10)]

    mallinfo = ctypes.CDLL(None).mallinfo
    mallinfo.restype = Heap
    gc.collect()
    sys._clear_type_cache()
    counts = mallinfo().counts
    return counts[4] + counts[7]  # in use: in mapped blocks, and in the heap


def repeat_calls(count):
    """Under PYTHONMALLOC=malloc, so that the heap holds Python's objects too."""
    calls, sizes = [*CALLS.values(), *[CALLS["kernels"]] * 7], []
    for _ in range(ROUNDS):
        for turn in range(int(count) // ROUNDS):
            calls[turn % len(calls)]()
        sizes.append(heap_bytes())
    # Caches fill in the first rounds. A leak of malloc's least block would show in every one.
    least_leak = 32 * int(count) // ROUNDS // len(calls)
    assert np.diff(sizes).min() < least_leak / 2, f"the heap grew: {np.diff(sizes)}"


def run_under_a_cap(kind):
    limit, usage = getattr(resource, f"RLIMIT_{kind}"), {"AS": "VmSize", "DATA": "VmData"}[kind]
    wide = glcf.Samples(np.random.default_rng(0).standard_normal((20, 8000)), standardize=True)
    cap = memory._field(cgroups.read("/proc/self/status"), usage) + (300 << 20)
    resource.setrlimit(limit, (cap, cap))
    try:
        glcf.graphical_lasso(wide, 0.1, n_threads=1)
    except MemoryError as error:
        print(error)
    assert glcf.graphical_lasso(wide, top_k=1000, n_threads=1).converged


if __name__ == "__main__":
    warnings.simplefilter("ignore", glcf.ConvergenceWarning)
    samples.LARGEST_FORMED = 0
    globals()[sys.argv[1]](sys.argv[2])

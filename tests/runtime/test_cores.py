"""glcf keeps to the cores that it is given."""

import os
import pickle
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from types import SimpleNamespace

import joblib
import numpy as np
import pytest
import reference
import scipy.linalg
import threadpoolctl

import glcf
from glcf._runtime import cgroups, cores, run
from glcf.estimators import GraphicalLasso, GraphicalLassoCV

SAMPLES = reference.factor_samples(120, 70)
COV = reference.correlation(SAMPLES)


@pytest.fixture
def machine(monkeypatch, tmp_path):
    """Sixteen cores, and the given files of a container."""
    monkeypatch.setattr(cores, "_CORES", 16)
    monkeypatch.setattr(cores._Controller, "limit", 16)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(16), raising=False)
    monkeypatch.setattr(cgroups, "PROC", tmp_path / "proc")
    monkeypatch.setattr(cgroups, "CGROUPS", tmp_path / "cgroup")
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)

    def write(files):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text)
        cores._quota.cache_clear()

    write({})
    yield write
    cores._quota.cache_clear()


@pytest.mark.parametrize(
    ("value", "expected"), [("3", 3), ("1,1", 1), (" 4, 2", 4), ("99", 16), ("0", 16), ("x", 16)]
)
def test_omp_num_threads(machine, monkeypatch, value, expected):
    monkeypatch.setenv("OMP_NUM_THREADS", value)
    assert cores.default_threads() == expected


@pytest.mark.parametrize("group", ["jobs/ours", "jobs", "."])
@pytest.mark.parametrize(("quota", "expected"), [(50_000, 1), (250_000, 3), (None, 16)])
@pytest.mark.parametrize("version", [1, 2])
def test_a_quota_at_any_level(machine, version, group, quota, expected):
    if version == 1:
        files = {"cpu.cfs_quota_us": f"{quota or -1}\n", "cpu.cfs_period_us": "100000\n"}
        line, folder = "3:cpu,cpuacct:/jobs/ours\n", f"cgroup/cpu/{group}"
    else:
        files = {"cpu.max": f"{quota or 'max'} 100000\n"}
        line, folder = "0::/jobs/ours\n", f"cgroup/{group}"
    machine({"proc/self/cgroup": line} | {f"{folder}/{name}": text for name, text in files.items()})
    assert cores.default_threads() == expected


def test_threadpool_limits(machine):
    with threadpoolctl.threadpool_limits(2, user_api="glcf"):
        assert cores.default_threads() == 2
        with threadpoolctl.threadpool_limits(1):
            assert cores.default_threads() == 1
        assert cores.default_threads() == 2
    assert cores.default_threads() == 16


def test_the_threads_of_joblib_get_one_core_each(machine):
    tasks = [joblib.delayed(cores.default_threads)()] * 3
    assert joblib.Parallel(2, backend="threading")(tasks) == [1, 1, 1]
    assert joblib.Parallel(1)(tasks) == [16, 16, 16]
    with joblib.parallel_config("threading", n_jobs=2):
        assert cores.default_threads() == 16


@pytest.mark.parametrize("backend", ["threading"] + ["multiprocessing"] * hasattr(os, "fork"))
def test_joblibs_workers_do_not_each_take_an_inherited_share(machine, monkeypatch, backend):
    monkeypatch.setenv("OMP_NUM_THREADS", "8")
    tasks = [joblib.delayed(cores.default_threads)()] * 2
    assert joblib.Parallel(2, backend=backend)(tasks) == [1, 1]


def test_a_worker_process_keeps_the_share_that_it_was_given(machine, monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "8")
    with joblib.parallel_config(joblib.parallel.ThreadingBackend(nesting_level=1)):  # as loky does
        assert cores.default_threads() == 8


def blas_threads():
    found = threadpoolctl.threadpool_info()
    return {library["num_threads"] for library in found if library["user_api"] == "blas"}


def test_calls_that_overlap_leave_blas_as_it_was(machine):
    cores._blas.cache_clear()
    entered, may_leave = threading.Event(), threading.Event()

    def other():
        with cores.blas_within(1):
            entered.set()
            may_leave.wait()

    with threadpoolctl.threadpool_limits(2, user_api="blas"):
        before, thread = blas_threads(), threading.Thread(target=other)
        with cores.blas_within(1):
            thread.start()
            entered.wait()
            during = blas_threads()
        may_leave.set()
        thread.join()
        assert (during, blas_threads()) == ({1}, before)


@pytest.fixture
def fake_blas(machine, monkeypatch):
    """A library of 16 threads, whose limit is an attribute of the given object."""

    def install(state):
        class Library(threadpoolctl.LibController):
            user_api, internal_api = "blas", "fake"

            def __init__(self):
                self.filepath = self.prefix = "fake"

            def get_num_threads(self):
                return getattr(state, "limit", 16)

            def set_num_threads(self, num_threads):
                state.limit = num_threads

            def get_version(self):
                return None

        library = Library()
        controller = threadpoolctl.ThreadpoolController._from_controllers([library])
        monkeypatch.setattr(cores, "_blas", lambda: controller)
        return library

    return install


@pytest.mark.parametrize("state", [SimpleNamespace, threading.local])
def test_blas_stays_limited_in_a_task_that_outlasts_another(fake_blas, state):
    library, both_in, first_out = fake_blas(state()), threading.Barrier(2), threading.Event()

    def task(own, is_first):
        if not is_first:
            both_in.wait()
        with cores.blas_within(own.team.n_threads):
            if is_first:
                both_in.wait()
            both_in.wait()
            if not is_first:
                first_out.wait()
            seen = library.num_threads
        first_out.set()
        return seen

    with ThreadPoolExecutor(2) as pool, run.Run(1, pool) as pooled:
        assert list(pooled.map(task, [(True,), (False,)])) == [1, 1]
    assert library.num_threads == 16


def test_limits_may_end_in_any_order(fake_blas):
    library = fake_blas(SimpleNamespace())
    with ExitStack() as first, ExitStack() as second:
        first.enter_context(cores.blas_within(4))
        second.enter_context(cores.blas_within(1))
        first.close()
    assert library.num_threads == 16


@pytest.mark.parametrize(
    ("module", "name", "criterion"), [(scipy.linalg, "eigvalsh", "ebic"), (np.linalg, "eigh", "cv")]
)
def test_a_selection_finds_eigenvalues_on_one_thread(
    fake_blas, monkeypatch, module, name, criterion
):
    library, original, seen = fake_blas(SimpleNamespace()), getattr(module, name), set()

    def noting(*arguments, **options):
        seen.add(library.num_threads)
        return original(*arguments, **options)

    monkeypatch.setattr(module, name, noting)
    alphas = None if criterion == "ebic" else [0.9, 0.8]  # a choice at the grid's end is doubted
    with warnings.catch_warnings(action="ignore"):
        glcf.select(glcf.Samples(SAMPLES, standardize=True), criterion, alphas=alphas, n_threads=4)
    assert seen == {1}


CALLS = {
    "array": lambda: glcf.graphical_lasso(COV, 0.3, n_threads=1),
    "list": lambda: glcf.graphical_lasso(COV.tolist(), 0.3, n_threads=1),
    "sparse solver": lambda: glcf.graphical_lasso(COV, 0.5, solver="sparse", n_threads=1),
    "closed form": lambda: glcf.closed_form(COV, 0.5, n_threads=1),
    "warm start": lambda: glcf.warm_start(COV, 0.3, n_threads=1),
    "refit": lambda: glcf.refit(COV, np.eye(70, k=1), n_threads=1),
    "path": lambda: glcf.graphical_lasso_path(COV, n_alphas=3, n_threads=1)[1],
    "batch": lambda: glcf.graphical_lasso_batch([COV] * 2, 0.3, n_threads=1)[:1][0],
    "selection": lambda: glcf.select(glcf.Samples(SAMPLES), "cv", n_threads=1).best,
    "estimator": lambda: GraphicalLasso(0.3, n_jobs=1).fit(SAMPLES).result_,
    "cross-validated": lambda: GraphicalLassoCV(n_refinements=1, n_jobs=1).fit(SAMPLES).result_,
}


@pytest.mark.filterwarnings("ignore:the chosen alpha")
@pytest.mark.parametrize("name", CALLS)
def test_one_thread_means_one_in_the_call_in_blas_and_in_the_result(machine, monkeypatch, name):
    cores._blas.cache_clear()
    sizes, team, cholesky = set(), run.TeamHandle, np.linalg.cholesky
    monkeypatch.setattr(run, "TeamHandle", lambda size, time: sizes.add(size) or team(size, time))
    monkeypatch.setattr(
        np.linalg, "cholesky", lambda a: sizes.update(blas_threads()) or cholesky(a)
    )
    with threadpoolctl.threadpool_limits(2, user_api="blas"):
        result = pickle.loads(pickle.dumps(CALLS[name]()))
        result.covariance()
        for member in "objective", "positive_definite":
            getattr(result, member, None)
    assert sizes == {1}

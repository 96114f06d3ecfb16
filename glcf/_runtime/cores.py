"""How many threads a call may use by default, and keeping BLAS within a call's own."""

from __future__ import annotations

import math
import os
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache, lru_cache
from typing import Any

import threadpoolctl

from glcf._runtime import cgroups

#: For a check's eigenvalues, of up to 1000 variables. BLAS's threads meet at every column, so they
#: save little, and on a busy machine they turn milliseconds into seconds.
SPECTRUM_THREADS = 1
_CORES = os.cpu_count() or 1
# The BLAS libraries that steps under way have limited, each with its limit.
_LIMITED: list[tuple[str, int]] = []
_SETTING_BLAS = threading.RLock()


class _Controller(threadpoolctl.LibController):
    """Lets ``threadpoolctl.threadpool_limits`` find glcf, by one of its extension modules."""

    user_api = internal_api = "glcf"
    filename_prefixes = ("team_handle.",)
    check_symbols = ("PyInit_team_handle",)
    limit = _CORES

    def get_num_threads(self) -> int:
        return _Controller.limit

    def set_num_threads(self, num_threads: int) -> None:
        _Controller.limit = max(1, num_threads)

    def get_version(self) -> str | None:
        return getattr(sys.modules["glcf"], "__version__", None)


threadpoolctl.register(_Controller)


def default_threads() -> int:
    """The least of the cores that this process may run on, its container's quota, threadpoolctl's
    limit, and its share as the worker of a pool."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else _CORES
    return min(cores, _quota(int(time.monotonic())), _Controller.limit, _share_of_pool())


def _share_of_pool() -> int:
    """Pools of processes set OMP_NUM_THREADS, whose first number is for the outermost level.

    joblib's threads, and its daemonic processes, only inherit it. They get one core each.
    """
    asked = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()
    share = int(asked) if asked.isdecimal() else 0
    find_backend = getattr(sys.modules.get("joblib.parallel"), "get_active_backend", None)
    if not (find_backend and find_backend()[0].nesting_level):
        return share or _CORES
    is_thread = threading.current_thread() is not threading.main_thread()
    is_daemon = sys.modules["multiprocessing"].current_process().daemon
    return 1 if is_thread or is_daemon else share or 1


@lru_cache(1)
def _quota(_second: int) -> int:
    """In cores, rounded up. It is read again each second."""
    least = _CORES
    for folder, version in cgroups.folders("cpu"):
        files = ["cpu.max"] if version == 2 else ["cpu.cfs_quota_us", "cpu.cfs_period_us"]
        words = " ".join(cgroups.read(folder, file) for file in files).split()
        if len(words) == 2 and all(word.isdecimal() and int(word) for word in words):
            least = min(least, math.ceil(int(words[0]) / int(words[1])))
    return least


@cache
def _blas() -> Any:
    return threadpoolctl.ThreadpoolController().select(user_api="blas")


@contextmanager
def blas_within(n_threads: int) -> Iterator[None]:
    """For the few steps that call NumPy's or SciPy's BLAS.

    Some libraries have one limit for the process, and others one for each thread. A step that sees
    the limit of another leaves it alone, so that steps may end in any order.
    """
    if n_threads >= _CORES:
        yield
        return
    limits = ExitStack()
    try:
        with _SETTING_BLAS:
            seen = [(each.filepath, each.num_threads or 1) for each in _blas().lib_controllers]
            paths = [path for path, own in seen if own > n_threads and (path, own) not in _LIMITED]
            for path in paths:
                _LIMITED.append((path, n_threads))
                limits.callback(_LIMITED.remove, (path, n_threads))
            if paths:
                limits.enter_context(_blas().select(filepath=paths).limit(limits=n_threads))
        yield
    finally:
        with _SETTING_BLAS:
            limits.close()


def _renew_lock() -> None:
    """A thread that held it does not exist after a fork."""
    global _SETTING_BLAS
    _SETTING_BLAS = threading.RLock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_renew_lock)

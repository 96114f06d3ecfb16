"""What one call may use: its threads, its time, its executor and its progress bar."""

from __future__ import annotations

import math
import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from glcf._checks import real_number, whole_number
from glcf._kernels.crew import Crew

_MOST_THREADS = 256


def default_threads() -> int:
    """The cores that this process may run on, or OMP_NUM_THREADS if that is fewer.

    Process pools such as joblib's and Dask's set that variable to share out the cores.
    """
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    asked = os.environ.get("OMP_NUM_THREADS", "")
    return min(cores or 1, int(asked)) if asked.isdigit() and int(asked) else cores or 1


class Run:
    """A context manager, for use on the thread that made it. No thread outlives it."""

    def __init__(
        self,
        n_threads: int | None = None,
        executor: Any = None,
        progress: bool = False,
        max_time: float | None = None,
    ) -> None:
        if n_threads is None:
            n_threads = default_threads()
        else:
            n_threads = whole_number(n_threads, "n_threads", least=1)
        if executor is not None and not hasattr(executor, "submit"):
            raise TypeError("executor must be a concurrent.futures.Executor or a Dask Client")
        seconds = math.inf if max_time is None else real_number(max_time, "max_time", finite=False)
        self.crew = Crew(min(n_threads, _MOST_THREADS), seconds)
        self.executor = executor
        self.progress = progress

    def __enter__(self) -> Run:
        return self

    def __exit__(self, *_: object) -> None:
        self.crew.close()

    @property
    def out_of_time(self) -> bool:
        return self.crew.seconds_left <= 0

    def advance(self, done: int) -> None:
        """Count work that was done outside the kernels, which count their own."""
        if self.crew.on_progress is not None:
            self.crew.on_progress(done)

    @contextmanager
    def stage(self, description: str, total: int, unit: str) -> Iterator[None]:
        """Show a bar for a step of the call, if progress was asked for."""
        if not self.progress:
            yield
            return
        from tqdm.auto import tqdm

        outer = self.crew.on_progress
        with tqdm(desc=description, total=total, unit=unit, miniters=0) as bar:
            self.crew.on_progress = lambda done: bar.update(min(done, total - bar.n))
            try:
                yield
                bar.update(total - bar.n)
            finally:
                self.crew.on_progress = outer

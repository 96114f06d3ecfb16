"""Ctrl-C ends a long call at once, and leaves no thread behind."""

import os
import signal
import sys
import threading
import time
from functools import partial

import numpy as np
import pytest
import reference

import glcf


def native_threads():
    if sys.platform == "linux":
        return set(os.listdir("/proc/self/task"))
    import psutil

    return {thread.id for thread in psutil.Process().threads()}


def processor_clock():
    """Of the calling thread, or else of the process. A busy machine stretches neither."""
    if not hasattr(time, "pthread_getcpuclockid"):
        return time.process_time
    return partial(time.clock_gettime, time.pthread_getcpuclockid(threading.get_ident()))


def hard_solve(solver, copies=1):
    block = reference.correlation(reference.factor_samples(200, 800 // copies))
    cov = np.kron(np.eye(copies), block)
    return lambda n_threads: glcf.graphical_lasso(
        cov, 0.002, solver=solver, tol=1e-14, n_threads=n_threads
    )


def few_zeros():
    cov = reference.correlation(reference.factor_samples(1000, 900))
    return lambda n_threads: glcf.graphical_lasso(cov, 1e-4, tol=1e-14, n_threads=n_threads)


def smooth_kernel():
    """The sweeps soon stall, and Newton's direct solve takes seconds."""
    points = np.random.default_rng(100).uniform(0, 20, 100)
    cov = np.exp(-((points[:, None] - points) ** 2) / 2)
    return lambda n_threads: glcf.graphical_lasso(cov, 1e-5, tol=1e-14, n_threads=n_threads)


def hard_joint():
    covs = [reference.correlation(rows) for rows in np.split(reference.factor_samples(200, 500), 2)]
    return lambda n_threads: glcf.joint_graphical_lasso(covs, 0.002, 0.002, n_threads=n_threads)


def wide_screen():
    samples = glcf.Samples(np.random.default_rng(0).random((64, 200_000), np.float32))
    return lambda n_threads: glcf.threshold(samples, top_k=10, n_threads=n_threads)


CALLS = {
    "coordinate": lambda: hard_solve("coordinate"),
    "newton": lambda: hard_solve("newton"),
    "sparse": lambda: hard_solve("sparse"),
    "several components": lambda: hard_solve("newton", copies=4),
    "projections": few_zeros,
    "direct Newton": smooth_kernel,
    "joint": hard_joint,
    "screening": wide_screen,
}


@pytest.mark.parametrize("n_threads", [1, 3])
@pytest.mark.parametrize("name", CALLS)
def test_ctrl_c(name, n_threads):
    call, clock, sent, ended = CALLS[name](), processor_clock(), [], threading.Event()

    def interrupt(when):
        while not ended.wait(0.01):
            if clock() > when:
                sent.append(clock())
                return signal.raise_signal(signal.SIGINT)

    threads = native_threads()
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    keyboard = threading.Thread(target=interrupt, args=[clock() + 0.2])
    keyboard.start()
    try:
        with pytest.raises(KeyboardInterrupt):
            call(n_threads)
        assert clock() - sent[0] < 1
    finally:
        ended.set()
        keyboard.join()
        signal.signal(signal.SIGINT, handler)
    for _ in range(100):  # a thread that has been joined stays listed for a moment
        if left := native_threads() - threads:
            time.sleep(0.01)
    assert not left
    assert glcf.graphical_lasso([[6, 2], [2, 1]], 0.1).converged

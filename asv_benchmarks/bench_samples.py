"""Screening samples by each method, with and without missing values, and on a pool."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np

import glcf

from . import problems


class Methods:
    params = [["pearson", "spearman", "kendall"], ["raise", "pairwise"]]
    param_names = ["method", "missing"]
    number = repeat = rounds = 1

    def setup(self, method, missing):
        X = problems.factor_samples(500, 1500)
        if missing == "pairwise":
            X[np.random.default_rng(0).random(X.shape) < 0.1] = np.nan
        self.samples = glcf.Samples(X, standardize=True, method=method, missing=missing)
        glcf.threshold(glcf.Samples(X[:, :2], method=method, missing=missing), 1)  # the imports

    def time_threshold(self, method, missing):
        glcf.threshold(self.samples, top_k=3000)


class Tiles:
    params = [["no executor", "thread pool"]]
    param_names = ["where"]

    def setup(self, where):
        X = np.random.default_rng(0).standard_normal((1000, 20_000), np.float32)
        self.samples = glcf.Samples(X, standardize=True)
        self.executor = ThreadPoolExecutor(1) if where == "thread pool" else None

    def teardown(self, where):
        if self.executor is not None:
            self.executor.shutdown()

    def time_threshold(self, where):
        glcf.threshold(self.samples, top_k=40_000, n_threads=1, executor=self.executor)

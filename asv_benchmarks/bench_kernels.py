"""Each kernel alone. The peak memory is that of the process, with the set-up's arrays."""

import numpy as np

import glcf
from glcf import datasets, kernels

from . import problems


class Scan:
    params = [["float64", "float32"], [True, False]]
    param_names = ["dtype", "check_input"]

    def setup(self, dtype, check_input):
        self.matrix = problems.uniform_matrix(3000, dtype)

    def time_threshold(self, dtype, check_input):
        glcf.threshold(self.matrix, 0.998, check_input=check_input)

    def time_top_k(self, dtype, check_input):
        kernels.top_k(self.matrix, 9000, check_input=check_input)

    peakmem_threshold, peakmem_top_k = time_threshold, time_top_k


class Screen:
    """Thresholding from samples, without the covariance matrix."""

    params = ["float64", "float32"]
    param_names = ["dtype"]

    def setup(self, dtype):
        model = datasets.sparse_precision(6000, seed=0)
        self.samples = glcf.Samples(model.sample(500, dtype=dtype), standardize=True)

    def time_threshold(self, dtype):
        glcf.threshold(self.samples, 0.16)

    def time_top_k(self, dtype):
        glcf.threshold(self.samples, top_k=12_000)

    peakmem_threshold, peakmem_top_k = time_threshold, time_top_k


class Tree:
    d = 300_000

    def setup(self):
        rng = np.random.default_rng(0)
        children, labels = np.arange(1, self.d), rng.permutation(self.d)
        self.edges = labels[children], labels[rng.integers(children)]
        self.graph = np.ones(self.d), *self.edges, rng.uniform(-0.1, 0.1, self.d - 1)

    def time_components(self):
        kernels.components(self.d, *self.edges)

    def time_tree_cholesky(self):
        kernels.tree_cholesky(*self.graph)

    def time_formula_fill(self):
        kernels.formula_fill(*self.graph)

    peakmem_components = time_components
    peakmem_tree_cholesky = time_tree_cholesky
    peakmem_formula_fill = time_formula_fill


class TreeTest:
    """The closed form on the paper's spanning tree, with the proof that it is exact."""

    def setup(self):
        self.cov = datasets.spanning_tree_covariance(2000, seed=0)

    def time_closed_form(self):
        glcf.closed_form(self.cov, 0.84)

    peakmem_closed_form = time_closed_form


class Fallback:
    """One component full of cycles."""

    params = ["coordinate", "newton", "sparse"]
    param_names = ["solver"]

    def setup(self, solver):
        self.cov = problems.correlation(problems.factor_samples(200, 300))

    def time_solve(self, solver):
        glcf.graphical_lasso(self.cov, 0.4, solver=solver)

    peakmem_solve = time_solve

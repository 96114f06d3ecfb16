"""A path, and each way to choose a point of it."""

import warnings

import glcf

from . import problems


class Path:
    def setup(self):
        self.cov = problems.correlation(problems.factor_samples(1000, 200))

    def time_path(self):
        glcf.graphical_lasso_path(self.cov, min_ratio=0.1)


class Select:
    params = [["ebic", "cv", "stars", "ric", "edges"]]
    param_names = ["criterion"]

    def setup(self, criterion):
        warnings.filterwarnings("ignore", "the chosen alpha")
        self.samples = glcf.Samples(problems.factor_samples(500, 80), standardize=True)
        self.options = {"n_edges": 400} if criterion == "edges" else {"n_alphas": 10}

    def time_select(self, criterion):
        glcf.select(self.samples, criterion, **self.options)

"""Whole solves from a covariance matrix, with the default options."""

import glcf
from glcf import datasets

from . import problems


class Solve:
    params = [["paper", "tree", "cycle", "factors", "few samples", "few zeros"]]
    param_names = ["problem"]

    def setup(self, problem):
        if problem == "paper":
            self.cov, n_edges = problems.paper_correlation(2000)
            self.penalty = {"top_k": n_edges}
        elif problem == "tree":
            self.cov = datasets.spanning_tree_covariance(2000, seed=0)
            self.penalty = {"top_k": 1999}
        elif problem == "cycle":
            self.cov, self.penalty = datasets.cycle_covariance(500, seed=0), {"alpha": 0.75}
        else:
            n, d, alpha = {
                "factors": (1000, 400, 0.2),
                "few samples": (40, 1500, 0.75),
                "few zeros": (1000, 400, 0.004),
            }[problem]
            self.cov = problems.correlation(problems.factor_samples(n, d))
            self.penalty = {"alpha": alpha}

    def time_graphical_lasso(self, problem):
        glcf.graphical_lasso(self.cov, **self.penalty)

    peakmem_graphical_lasso = time_graphical_lasso

"""Solve a real data set, and then one of the paper's large problems."""

import time

import numpy as np
from sklearn.datasets import load_breast_cancer

import glcf
from glcf import datasets, metrics


def solve_and_report(samples, names, **penalty):
    began = time.perf_counter()
    fit = glcf.graphical_lasso(glcf.Samples(samples, standardize=True), **penalty)
    seconds = time.perf_counter() - began

    print(f"  alpha = {fit.alpha:.3f} gives {fit.n_edges:,} edges, in {seconds:.3g} s")
    print("  The strongest, by partial correlation:")
    for edge in fit.edges()[:5]:
        ends = f"{names[edge['source']]} -- {names[edge['target']]}"
        print(f"    {edge['partial_correlation']:+.3f}  {ends}")
    print(
        f"  Certificate: converged = {fit.converged}, KKT residual <= {fit.kkt_residual:.1e}, "
        f"duality gap <= {fit.duality_gap:.1e}"
    )
    return fit


def main():
    cancer = load_breast_cancer()
    print("Wisconsin breast cancer: {} samples of {} cell measurements".format(*cancer.data.shape))
    solve_and_report(cancer.data, cancer.feature_names, alpha=0.2)

    d, n = 8000, 4000
    print(f"\nThe paper's large-scale study: {n:,} samples of {d:,} variables")
    model = datasets.sparse_precision(d, seed=0)
    samples = model.sample(n, dtype=np.float32)
    fit = solve_and_report(samples, [f"x{i}" for i in range(d)], top_k=model.n_edges)
    found = metrics.true_positive_rate(fit.precision, model.precision)
    print(f"  It has {found:.0%} of the {model.n_edges:,} true edges.")


if __name__ == "__main__":
    main()

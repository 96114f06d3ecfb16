"""QUIC, GGLasso and R's glasso, each started from a `glcf.WarmStart`, or from cold without one.

Copy the one that you need. Each is a `solver` for `glcf.graphical_lasso`, and can be called on a
whole matrix too. `penalty` is alpha, or a matrix of penalties with a zero diagonal.
"""

import contextlib
import io
import subprocess
import tempfile
from pathlib import Path

import numpy as np


def penalty_matrix(penalty, d):
    """None of the three takes an infinite penalty."""
    return np.minimum(penalty, 1e10) * (1 - np.eye(d))


def quic(cov, penalty, start=None, tol=1e-9):
    """From PyPI's skggm2. This calls its extension, as its estimators need an old scikit-learn."""
    from inverse_covariance.pyquic.pyquic import quic as run

    d = len(cov)
    if start is None:
        precision, inverse = np.diag(1 / np.diag(cov)), np.diag(np.diag(cov))
    else:
        precision, inverse = start.precision.toarray(), start.covariance()
    objective, seconds, gap, steps = np.zeros(1), np.zeros(1), np.zeros(1), np.zeros(1, np.uint32)
    run(
        b"default", d, np.ascontiguousarray(cov), penalty_matrix(penalty, d), 1, np.ones(1), tol, 0,
        1000, precision, inverse, objective, seconds, steps, gap,
    )  # fmt: skip
    return precision


def gglasso(cov, penalty, start=None, tol=1e-8):
    """ADMM needs its dual variable too, which is (W - S) / rho at the optimum.

    GGLasso multiplies its absolute tolerance by about d^2 / 2.
    """
    from gglasso.solver.single_admm_solver import ADMM_SGL

    d, rho = len(cov), 1.0
    if start is None:
        precision, dual = np.diag(1 / np.diag(cov)), np.zeros((d, d))
    else:
        precision, dual = start.precision.toarray(), (start.feasible_covariance() - cov) / rho
    with contextlib.redirect_stdout(io.StringIO()):
        solution, _ = ADMM_SGL(
            cov, 1.0, precision, X_0=dual, rho=rho, tol=tol / d**2, rtol=tol, max_iter=10_000,
            lambda1_mask=penalty_matrix(penalty, d),
        )  # fmt: skip
    return solution["Theta"]


R_SCRIPT = """
arguments <- commandArgs(trailingOnly = TRUE)
d <- as.integer(arguments[1])
read <- function(name) if (file.exists(name)) matrix(readBin(name, "double", d * d), d)
fit <- glasso::glasso(
    read("cov"), read("penalty"), thr = as.numeric(arguments[2]), penalize.diagonal = FALSE,
    start = if (file.exists("w")) "warm" else "cold", w.init = read("w"), wi.init = read("wi")
)
writeBin(as.vector(fit$wi), "precision")
"""


def r_glasso(cov, penalty, start=None, tol=1e-7):
    """glasso descends on W, and may never converge from one that is not within alpha of S."""
    d = len(cov)
    matrices = {"cov": cov, "penalty": penalty_matrix(penalty, d)}
    if start is not None:
        matrices |= {"w": start.feasible_covariance(), "wi": start.precision.toarray()}
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for file, matrix in matrices.items():
            np.asarray(matrix, dtype=float).tofile(folder / file)
        (folder / "solve.R").write_text(R_SCRIPT)
        subprocess.run(["Rscript", "solve.R", str(d), repr(tol)], cwd=folder, check=True)
        precision = np.fromfile(folder / "precision").reshape(d, d)
    return (precision + precision.T) / 2

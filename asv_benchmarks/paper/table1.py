"""Table 1: the time that each method takes, from the covariance matrix to the precision."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import glcf
from asv_benchmarks.paper.elementary import elementary
from asv_benchmarks.paper.large_scale import LARGEST_COMPARED, PUBLISHED_SECONDS, SIZES, covariance
from asv_benchmarks.paper.options import Options
from asv_benchmarks.paper.report import Report
from asv_benchmarks.peers import solvers
from asv_benchmarks.peers.timing import Runner, best_of, timed
from glcf import theory

#: Each column's peer, and whether it starts warm.
_PEERS = {
    "QUIC-C": ("QUIC", False),
    "QUIC-W": ("QUIC", True),
    "glasso-C": ("R glasso", False),
    "glasso-W": ("R glasso", True),
}
#: glasso runs at its default.
_TOLERANCES = {"QUIC": 1e-6, "R glasso": 1e-4}
#: The judge is dense, and needs 80 d² bytes. Table 2 has the certificates of the larger problems.
_LARGEST_JUDGED = 8000
METHODS = "closed form", *_PEERS, "elementary", "exact"
#: The methods that aim at the optimum.
SOLVERS = "closed form", *_PEERS, "exact"


def run(report: Report, options: Options) -> None:
    limit = options.time_limit or (600 if options.full else 5)
    running = {name for name, (peer, _) in _PEERS.items() if solvers.is_installed(peer)}
    report.paragraph(
        "Seconds, with the paper's in brackets. C is a cold start; W starts from the formula, and "
        "includes its cost. A dash is a peer that is not installed, or that passed the limit of "
        f"{limit:g} s in an earlier row."
    )
    accuracy_rows = []
    with report.table("d", "nonzeros", *METHODS) as row:
        for case in options.cases((500,), [d for d in SIZES if d <= LARGEST_COMPARED]):
            model, samples = case.draw()
            cov = covariance(samples)
            alpha = glcf.threshold(cov, top_k=model.n_edges).alpha
            seconds, precisions = _time_methods(cov, alpha, model.n_edges, running, limit)
            running &= precisions.keys()
            for name, theirs in zip(METHODS, PUBLISHED_SECONDS.get(case, ()), strict=False):
                seconds[name] += " (–)" if theirs is None else f" ({theirs:g})"
            row(case.d, model.precision.nnz, *seconds.values())
            if case.d <= _LARGEST_JUDGED:
                verdicts = _judge(cov, alpha, precisions)
                accuracy_rows.append([case.d, model.precision.nnz, *verdicts])

    if not accuracy_rows:
        return
    report.paragraph("The closed form's relative gap, and the KKT residual of each answer:")
    with report.table("d", "nonzeros", "relative gap", *SOLVERS) as row:
        for cells in accuracy_rows:
            row(*cells)


def _time_methods(
    cov: np.ndarray, alpha: float, n_edges: int, running: set[str], limit: float
) -> tuple[dict[str, str], dict[str, Any]]:
    """The cell of each method, and the precisions of those that finished."""
    own: dict[str, Callable[[], Any]] = {
        "closed form": lambda: glcf.closed_form(cov, alpha).precision,
        "elementary": lambda: elementary(np.diag(cov), glcf.threshold(cov, alpha).residue, n_edges),
        "exact": lambda: glcf.graphical_lasso(cov, alpha).precision,
    }
    cells, precisions = dict.fromkeys(METHODS, "–"), {}
    for name in METHODS:
        if name in own:
            result = best_of(3, partial(timed, own[name]))
        elif name in running:
            result = run_peer(*_PEERS[name], cov, alpha, limit)
        else:
            continue
        cells[name] = f"> {limit:g}" if result is None else f"{result[0]:.3g}"
        if result is not None:
            precisions[name] = result[1]
    return cells, precisions


def run_peer(
    peer: str, warm: bool, cov: np.ndarray, alpha: float, limit: float
) -> tuple[float, np.ndarray] | None:
    """The seconds, with those for the start, and the precision; or None past the limit."""
    spent, start = timed(_start, peer, cov, alpha) if warm else (0, ())
    try:
        with Runner(solvers.PEERS[peer], limit - spent) as runner:
            seconds, precision = runner.solve(cov, alpha, _TOLERANCES[peer], start=start)
    except TimeoutError:
        return None
    return spent + seconds, precision


def _start(peer: str, cov: np.ndarray, alpha: float) -> tuple[np.ndarray, np.ndarray]:
    start = glcf.warm_start(cov, alpha, refine=0)  # the formula alone, as in Algorithm 1
    w = start.feasible_covariance() if peer == "R glasso" else start.covariance()
    return start.precision.toarray(), w


def _judge(cov: np.ndarray, alpha: float, precisions: dict[str, Any]) -> list[str | None]:
    value, best = (theory.objective(cov, alpha, precisions[k]) for k in ("closed form", "exact"))
    residuals = (
        f"{theory.kkt_residual(cov, alpha, precisions[name]):.0e}" if name in precisions else None
        for name in SOLVERS
    )
    return [f"{(value - best) / abs(best):.1e}", *residuals]

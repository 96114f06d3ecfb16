"""The number of samples that a criterion or a test counts on."""

from typing import Any

from glcf._runtime.checks import real_number
from glcf._sources import Samples


def sample_size(cov: Any, n_samples: Any, who_needs: str = "EBIC needs") -> float:
    if n_samples is None and not isinstance(cov, Samples):
        raise ValueError(f"{who_needs} the number of samples: pass n_samples=, or glcf.Samples(X)")
    n = real_number(cov.n_samples if n_samples is None else n_samples, "n_samples")
    if n >= 2:
        return n
    if n_samples is None and cov.sample_weight is not None:
        raise ValueError(
            f"{who_needs} at least 2 samples, but sample_weight is so uneven that the rows count "
            f"as {n:.3g}. If the weights count repeated rows, pass their sum as n_samples"
        )
    raise ValueError(f"n_samples must be at least 2, but is {n:g}")

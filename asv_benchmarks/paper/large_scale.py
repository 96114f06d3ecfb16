"""The problems of the paper's large-scale study, and the figures that it published for them."""

from typing import NamedTuple

import numpy as np

from glcf import datasets

SIZES = 2000, 4000, 8000, 12_000, 16_000, 20_000, 40_000, 80_000
#: Above this d the paper has only the sparser model, and only the closed form.
LARGEST_COMPARED = 20_000
_MOST_SAMPLES = 20_000


class Case(NamedTuple):
    d: int
    nonzeros_per_row: int

    def draw(self) -> tuple[datasets.SparseGaussian, np.ndarray]:
        """The model, and its float32 samples."""
        model = datasets.sparse_precision(self.d, self.nonzeros_per_row, seed=0)
        return model, model.sample(min(self.d // 2, _MOST_SAMPLES), dtype=np.float32)


def covariance(samples: np.ndarray) -> np.ndarray:
    return np.cov(samples, rowvar=False, bias=True, dtype=np.float64)


#: Table 1: seconds for the closed form, QUIC cold and warm, glasso cold and warm, and elementary.
#: None is a method that did not finish.
PUBLISHED_SECONDS = {
    (2000, 5): (0.1, 2.0, 1.4, 42.8, 13.5, 0.2),
    (2000, 10): (0.1, 3.0, 2.1, 43.8, 15.3, 0.2),
    (4000, 5): (0.5, 13.9, 7.5, 460.8, 135.1, 2.1),
    (4000, 10): (0.5, 21.5, 12.0, 467.6, 156.2, 2.9),
    (8000, 5): (2.5, 78.7, 49.3, 3675.1, 1011.2, 11.3),
    (8000, 10): (2.5, 111.7, 88.4, 3784.3, 1278.8, 22.2),
    (12_000, 5): (7.8, 243.8, 153.1, None, 3233.0, 31.8),
    (12_000, 10): (7.4, 333.6, 251.0, None, 3437.2, 70.2),
    (16_000, 5): (17.1, 570.0, 322.8, None, 6545.0, 67.2),
    (16_000, 10): (18.5, 787.4, 616.4, None, 9960.8, 174.8),
    (20_000, 5): (39.4, 1266.5, 539.4, None, None, 107.8),
    (20_000, 10): (37.4, 1683.8, 1392.5, None, None, 211.5),
}

#: Table 2: ℓF and TPR of the closed form, the graphical lasso and the elementary estimator.
PUBLISHED_ACCURACY = {
    (2000, 5): ((0.41, 0.71), (0.41, 0.71), (0.40, 0.63)),
    (2000, 10): ((0.50, 0.59), (0.65, 0.59), (0.49, 0.34)),
    (4000, 5): ((0.39, 0.83), (0.38, 0.84), (0.37, 0.76)),
    (4000, 10): ((0.48, 0.74), (0.48, 0.75), (0.48, 0.54)),
    (8000, 5): ((0.36, 0.92), (0.35, 0.93), (0.33, 0.87)),
    (8000, 10): ((0.45, 0.87), (0.44, 0.88), (0.44, 0.71)),
    (12_000, 5): ((0.33, 0.96), (0.32, 0.97), (0.30, 0.93)),
    (12_000, 10): ((0.43, 0.93), (0.41, 0.94), (0.42, 0.81)),
    (16_000, 5): ((0.32, 0.97), (0.30, 0.98), (0.28, 0.96)),
    (16_000, 10): ((0.42, 0.95), (0.40, 0.96), (0.40, 0.86)),
    (20_000, 5): ((0.31, 0.99), (0.30, 0.99), (0.28, 0.96)),
    (20_000, 10): ((0.41, 0.96), (0.39, 0.97), (0.39, 0.89)),
    (40_000, 5): ((0.28, 1.00),),
    (80_000, 5): ((0.27, 1.00),),
}

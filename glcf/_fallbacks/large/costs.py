"""What each route is expected to cost on a component, in nanoseconds of one core.

They are counts of operations with measured constants, and never readings of the clock, so the
choice of a route is reproducible.
"""

import math

#: Of a multiply-add in a local solve, and of a floating-point operation in a factor.
LOCAL_WORK, FLOP = 2.0, 0.04
_PANEL = 0.25  # of an inversion by panels, for each column and entry of Theta
_LOCAL_INVERSIONS = 6  # a solve costs about this many at full accuracy
_MOST_STEPS_AFTER_PIECES = 10
# After the pilot, pieces are solved only as well as they agree.
_LATER_PIECE = 0.2
_PIECE = 0.75  # of the cost of sweeps on as many variables: a piece stays in the caches
# A factor's cost varies more than that of sweeps, so it must promise to save this much.
_MARGIN_OF_FACTOR = 5e7
# Or this much, up to the size at which the sweeps' W, in float32, outgrows a cache of 20 MB.
_MARGIN_BESIDE_CACHED, _LARGEST_CACHED = 1.3e8, 2200


def _solved_degree(degree: float) -> float:
    """Theta keeps few of the edges of a dense thresholded graph."""
    return min(degree, 4 * math.sqrt(degree))


def of_sweeps(size: float, degree: float) -> float:
    kept = _solved_degree(degree)
    return size * (size * (1.7 * kept + 25) + 2e4 + 100 * kept**2)


def of_pieces(count: float, n_pilots: int, piece_size: float, degree: float) -> float:
    later = max(count - n_pilots, 0)
    return _PIECE * (count - (1 - _LATER_PIECE) * later) * of_sweeps(piece_size, degree)


def steps_after_pieces(widening: float) -> float:
    """The more of a piece is border, the further the stitched start is from the optimum."""
    return min(1 + 12 * (widening - 1), _MOST_STEPS_AFTER_PIECES)


def steps_from_formula(degree: float) -> float:
    return 10 + degree


def of_panels(size: int, degree: float) -> float:
    return _PANEL * size**2 * (degree + 2)


def _of_step(size: int, degree: float) -> float:
    """Without the inversion."""
    return size * (1000 + 100 * degree + 4 * _solved_degree(degree) ** 2)


def local_work_within(budget: float, size: int, degree: float) -> float:
    """The multiply-adds that a column of a local inversion can afford."""
    left = budget - _LOCAL_INVERSIONS * _of_step(size, degree)
    return left / (_LOCAL_INVERSIONS * LOCAL_WORK * size)


def flops_within(budget: float, size: int, degree: float, steps: float) -> float:
    """Those that a factor can afford. With its selected inverse it takes three times as many."""
    scan = size * min(7 * size, 1e5)
    margin = _MARGIN_BESIDE_CACHED if size <= _LARGEST_CACHED else _MARGIN_OF_FACTOR
    return ((budget - margin - scan) / steps - _of_step(size, degree)) / (3 * FLOP)

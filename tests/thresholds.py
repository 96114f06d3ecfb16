"""Every size at which glcf changes its method or cuts up its work, with a small value for each.

A dotted name is a constant of a Python module, from `glcf` down. A plain name is in the kernels'
table, `glcf/_kernels/base/thresholds.pyx`.
"""

import contextlib
import functools
import pkgutil
import random

from glcf._kernels.base import thresholds as native

#: Those that one of the calls in the campaign can meet.
OF_SOLVES = {
    "ALWAYS_PARALLEL_WORK": 3,
    "MIN_ALL_THREADS_SIZE": 8,
    "MIN_FLOAT32_SIZE": 6,
    "MIN_WIDENED_SIZE": 12,
    "MIN_BANDED_SIZE": 7,
    "MAX_SIZE_FOR_INVERSES": 9,
    "MAX_SIZE_INVERTED_WHOLE": 5,
    "MIN_ACTIVE_FOR_DESCENT": 3,
    "VARIABLES_PER_PASS": 1,
    "MIN_PROJECTED_SIZE": 4,
    "MIN_PROJECTED_PERCENT": 6,
    "MIN_SIZE_FOR_MAX_ROWS": 8,
    "MAX_MINOR_SIZE": 4,
    "MAX_PANEL_ROWS": 3,
    "MAX_GATHERED_SIDE": 8,
    "MAX_DIRECT_ENTRIES": 100,
    "MIN_ENTRIES_FOR_CG": 20,
    "SCAN_ROWS": 4,
    "SCAN_TILE_BYTES": 160,
    "MOMENTS_PER_TASK": 5,
    "QUANTISED_TILE": 32,
    "TILES_PER_TASK": 1,
    "VARIABLES_PER_TASK": 5,
    "PAIRS_PER_TASK": 7,
    "RANKS_PER_TASK": 500,
    "SAMPLES_PER_TASK": 500,
    "MIN_SAMPLES_FOR_TREE": 20,
    "MIN_VARIABLES_FOR_STRIPS": 2,
    "_kernels.arrays._LARGEST_FROM_TEMPLATE": 8,
    "_runtime.memory.NEGLIGIBLE_BYTES": 100_000,
    "_sources.base.Source._largest_block_by_pairs": 4,
    "_sources.dense._GUESSED_FROM": 8,
    "_sources.dense._SAMPLED_ROWS": 4,
    "_sources.samples.LARGEST_FORMED": 5,
    "_sources.samples.columns._ENTRIES_PER_STRIP": 200,
    "_sources.samples.pairwise._WIDEST_TILE": 12,
    "_sources.samples.pairwise._VALUES_PER_SIDE": 600,
    "_sources.samples.pearson.PIECE_ENTRIES": 500,
    "_sources.samples.pearson._SCALED_ROWS": 3,
    "_sources.samples.prepare._MOST_FLOAT32_RANKS": 30,
    "_sources.samples.table.PIECE_ENTRIES": 500,
    "_sources.samples.table._LARGEST_CACHED": 6,
    "_sources.samples.table._PAIR_COST": 1,
    "_sources.samples.tiled._WIDEST_PANEL": 6,
    "_sources.samples.tiled.TiledSource._largest_block_by_pairs": 6,
    "_linalg._LARGEST_ALWAYS_FACTORED": 8,
    "_linalg._FLOPS_PER_DISSECTED_ENTRY": 0,
    "_problem.prior.MOST_LISTED_SHARE": 0,
    "_problem.screening._PILOT_VARIABLES": 6,
    "_problem.screening._BAND_PER_EDGE": 0,
    "_problem.screening._BAND_PER_VARIABLE": 0,
    "_problem.weights._BAND_ENTRIES": 100,
    "_formula.tree_test._LARGEST_WHOLLY_CHECKED": 4,
    "_formula.tree_test._ENTRIES_PER_BATCH": 16,
    "_fallbacks.dense._ENTRIES_PER_BATCH": 30,
    "_fallbacks.dense.bytes_needed": lambda size: 0 if size < 16 else 1 << 60,  # whether it fits
    "_fallbacks.large.ascent.bytes_needed": lambda size: 0 if size < 20 else 1 << 60,
    "_fallbacks.large.SMALLEST_SIZE": 6,
    "_fallbacks.large._MOST_LISTED": 1,
    "_fallbacks.large._MOST_LOCAL_WORK": 300,
    "_fallbacks.large._MOST_LOCAL_WORK_BESIDE_PIECES": 0,
    "_fallbacks.large.costs._PANEL": 0,
    "_fallbacks.large.inverses._FINER_BELOW": 1e-9,
    "_fallbacks.large.inverses._ENTRIES_PER_SOLVE": 1,
    "_fallbacks.large.violators._BLOCK_WORK_PER_VARIABLE": 5000,
    "_fallbacks.large.pieces.PART_SIZE": 3,
    "_fallbacks.large.quasi_newton._MOST_CHORDAL_WORK": 20,
    "_fallbacks.large.quasi_newton._SETTLED_RESIDUAL": 1,
    "_fallbacks.large.violators._ENTRIES_PER_BLOCK": 40,
    "_fit.small.LARGEST": 8,
    "_fit.refit._LARGEST_WITH_DENSE_WEIGHTS": 8,
    "_path.grid.MOST_UNLIMITED": 8,
    "_path.grid.ENTRIES_PER_VARIABLE": 2,
    "_path.span.MOST_UNLIMITED": 8,
    "_path.points._LARGE_SIZE": 6,
}
#: These are met by other calls, which test_thresholds.py makes.
OF_OTHER_CALLS = {
    "POINTS_PER_SEGMENT": 2,
    "_fit.batch._ENTRIES_PER_CHUNK": 600,
    "_fit.small._LARGEST_WITHOUT_THREADS": 8,
    "_inference.edge_tests._ENTRIES_PER_BLOCK": 60,
    "_inference.false_discoveries._MOST_HELD": 2,
    "_selection.entries._ENTRIES_PER_BATCH": 100,
    "_selection.stopping._MOST_CHEAP": 4,
    "_selection.stopping._LEAST_COSTLY": 1,
    "_selection.ric._BAND_ENTRIES": 100,
    "_sources.samples.dask_sums.PANEL_BYTES": 1000,
    "_sources.samples.blas.TILE_SIZE": 6,
    "_sources.samples.blas._DEPTH": 14,
    "_sources.samples.blas._LEAST_WORK": 0,
    "_sources.samples.dask_array._WHOLE_SHARE": 1e-15,
    "_sources.samples.overlaps._WORDS_PER_BATCH": 8,
    "theory._claim._BLOCK_SIZE": 4,
    "theory._covariance._TILE": 4,
    "theory._spectrum._DENSE_SIZE": 4,
}
SMALL = OF_SOLVES | OF_OTHER_CALLS


@functools.cache
def owner_of(name):
    """The module or class that holds a Python threshold, and its name there."""
    owner, _, attribute = name.rpartition(".")
    return pkgutil.resolve_name(f"glcf.{owner}"), attribute


def draw(seed, share):
    """About this share of the names. Each has its own stream, so a new one moves no other."""
    return [name for name in OF_SOLVES if random.Random(f"{seed} {name}").random() < share]


@contextlib.contextmanager
def lowered(names):
    """Give these thresholds their small values. Raises KeyError for one that does not exist."""
    with contextlib.ExitStack() as stack:
        for name in names:
            if "." in name:
                owner, attribute = owner_of(name)
                stack.callback(setattr, owner, attribute, vars(owner)[attribute])
                setattr(owner, attribute, SMALL[name])
            else:
                stack.callback(native.use, name, native.DEFAULTS[name])
                native.use(name, SMALL[name])
        yield

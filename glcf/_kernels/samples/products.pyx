"""Float64 inner products of unit-length columns: for listed pairs, and for whole tiles."""

from ..base.arena cimport ceil_div, round_up
from ..base.builtins cimport prefetch
from ..base.simd cimport PANEL_WIDTH, loops
from ..base.status cimport OK
from ..base.team cimport team_for, team_interrupted
from ..base.team_handle cimport TeamHandle
from ..base.thresholds cimport PAIRS_PER_TASK, VARIABLES_PER_TASK, piece_of, worth_threads
from ..base.views cimport doubles, ints
from .columns cimport Columns, as_columns, load

import numpy as np

cdef enum:
    PAIR_DEPTH = 32  # samples in a pass over the pairs
    TILE_DEPTH = 128  # samples in a pass over a tile
    MIN_PARALLEL_ENTRIES = 10000  # of a tile
    PAIRS_AHEAD = 8


cdef struct Job:
    Columns z
    Py_ssize_t top  # the first sample of this pass
    const int* variables
    Py_ssize_t n_variables
    double* block  # their samples in this pass
    double* out
    # For pairs: indices into `variables`.
    const int* first
    const int* second
    Py_ssize_t n_pairs
    # For a tile: its columns are the panels of `variables` from `first_panel` on.
    Py_ssize_t first_panel
    Py_ssize_t stride


cdef void load_variables(void* context, ptrdiff_t task, int _thread) noexcept nogil:
    cdef Job* job = <Job*>context
    cdef Py_ssize_t step = piece_of(VARIABLES_PER_TASK, job.n_variables), start = task * step
    load(
        &job.z, job.top, PAIR_DEPTH, job.variables + start,
        min(step, job.n_variables - start),
        job.block + start * PAIR_DEPTH, 1, PAIR_DEPTH,
    )


cdef void multiply_pairs(void* context, ptrdiff_t task, int _thread) noexcept nogil:
    cdef Job* job = <Job*>context
    cdef Py_ssize_t step = piece_of(PAIRS_PER_TASK, job.n_pairs)
    cdef Py_ssize_t stop = min((task + 1) * step, job.n_pairs), pair, ahead, line
    for pair in range(task * step, stop):
        ahead = job.second[min(pair + PAIRS_AHEAD, stop - 1)]
        for line in range(PAIR_DEPTH // 8):
            prefetch(job.block + ahead * PAIR_DEPTH + 8 * line)
        job.out[pair] += loops().dot(
            job.block + <Py_ssize_t>job.first[pair] * PAIR_DEPTH,
            job.block + <Py_ssize_t>job.second[pair] * PAIR_DEPTH, PAIR_DEPTH,
        )


cdef object aligned_zeros(Py_ssize_t count):
    padded = np.zeros(count + 8)
    return padded[-padded.ctypes.data % 64 // 8:][:count]


def pair_products(columns, variables, first, second, TeamHandle handle):
    """z[:, variables[first]] . z[:, variables[second]], in one pass down the samples."""
    result, block = np.zeros(len(first)), aligned_zeros(len(variables) * PAIR_DEPTH)
    cdef Job job = Job(
        as_columns(columns), 0, ints(variables), len(variables), doubles(block), doubles(result),
        ints(first), ints(second), len(first), 0, 0,
    )
    cdef Py_ssize_t loads = ceil_div(job.n_variables, piece_of(VARIABLES_PER_TASK, job.n_variables))
    cdef Py_ssize_t products = ceil_div(job.n_pairs, piece_of(PAIRS_PER_TASK, job.n_pairs))
    with nogil:
        while job.top < job.z.samples.n_rows and not team_interrupted(&handle.team):
            team_for(&handle.team, loads, load_variables, &job, True)
            team_for(&handle.team, products, multiply_pairs, &job, True)
            job.top += PAIR_DEPTH
    handle.check(OK)
    return result


cdef inline double* panel_of(const Job* job, Py_ssize_t panel) noexcept nogil:
    return job.block + panel * PANEL_WIDTH * TILE_DEPTH


cdef inline Py_ssize_t tile_depth(const Job* job) noexcept nogil:
    return min(<Py_ssize_t>TILE_DEPTH, job.z.samples.n_rows - job.top)


cdef void load_panel(void* context, ptrdiff_t panel, int _thread) noexcept nogil:
    cdef Job* job = <Job*>context
    load(
        &job.z, job.top, tile_depth(job), job.variables + panel * PANEL_WIDTH, PANEL_WIDTH,
        panel_of(job, panel), PANEL_WIDTH, 1,
    )


cdef void multiply_band(void* context, ptrdiff_t band, int _thread) noexcept nogil:
    cdef Job* job = <Job*>context
    cdef const double* rows[TILE_DEPTH]
    cdef Py_ssize_t t, panel
    for t in range(TILE_DEPTH):
        rows[t] = panel_of(job, band) + t * PANEL_WIDTH
    for panel in range(job.first_panel or band, job.n_variables // PANEL_WIDTH):
        loops().rank_update(
            job.out + (band * job.stride + panel - job.first_panel) * PANEL_WIDTH, job.stride, 0,
            PANEL_WIDTH, rows, panel_of(job, panel), PANEL_WIDTH, tile_depth(job),
        )


cdef void mirror_band(void* context, ptrdiff_t band, int _thread) noexcept nogil:
    cdef Job* job = <Job*>context
    cdef Py_ssize_t top = band * PANEL_WIDTH
    loops().f64.transpose(
        job.out + top * job.stride, job.stride, job.out + top, job.stride, top, PANEL_WIDTH
    )


cdef void negate_and_pack(
    double* out, Py_ssize_t stride, Py_ssize_t n_rows, Py_ssize_t n_cols
) noexcept nogil:
    """In place, since a second tile's fresh memory can cost more than its products."""
    cdef Py_ssize_t i, j
    for i in range(n_rows):
        for j in range(n_cols):
            out[i * n_cols + j] = -out[i * stride + j]


def tile_products(columns, rows, cols, TeamHandle handle):
    """z[:, rows]' z[:, cols], for nonempty indices; half the work if `cols` is `rows`."""
    cdef Py_ssize_t n_rows = len(rows), n_cols = len(cols)
    cdef Py_ssize_t height = round_up(n_rows, PANEL_WIDTH), n_bands = height // PANEL_WIDTH
    cdef Py_ssize_t width = round_up(n_cols, PANEL_WIDTH)
    cdef bint symmetric = cols is rows
    cdef bint parallel = worth_threads(height * width, MIN_PARALLEL_ENTRIES)
    variables = np.resize(rows, height)
    if not symmetric:
        variables = np.concatenate([variables, np.resize(cols, width)])
    block, tile = aligned_zeros(len(variables) * TILE_DEPTH), aligned_zeros(height * (width + 8))
    cdef Job job = Job(
        as_columns(columns), 0, ints(variables), len(variables), doubles(block), doubles(tile),
        NULL, NULL, 0, 0 if symmetric else n_bands, width + 8,
    )
    with nogil:
        while job.top < job.z.samples.n_rows and not team_interrupted(&handle.team):
            team_for(&handle.team, job.n_variables // PANEL_WIDTH, load_panel, &job, parallel)
            team_for(&handle.team, n_bands, multiply_band, &job, parallel)
            job.top += TILE_DEPTH
        if symmetric:
            team_for(&handle.team, n_bands, mirror_band, &job, parallel)
        negate_and_pack(job.out, job.stride, n_rows, n_cols)
    handle.check(OK)
    return tile[:n_rows * n_cols].reshape(n_rows, n_cols)

"""The covariance or correlation of pairs, each on the samples that both variables have.

With each column centred at its own mean and zero at its gaps, the pair's sum of products is a plain
inner product. The sums of x and of x^2 over the shared rows are those over all rows, less those
over the gaps of y. Where these differences cancel, the pair is centred on its own, in two passes.
"""

from libc.math cimport NAN, fabs, frexp, isnan, ldexp, sqrt
from libc.stdint cimport uint64_t
from libc.stdlib cimport abs
from libc.string cimport memset

from ..base.arena cimport (
    Arena, arena_close, arena_open, arena_take, ceil_div, round_up, take_doubles, take_ints,
)
from ..base.builtins cimport lowest_bit
from ..base.graph cimport Matrix, as_matrix, entry
from ..base.simd cimport STRIP_WIDTH, loops
from ..base.status cimport NO_MEMORY, OK
from ..base.team cimport team_for
from ..base.team_handle cimport TeamHandle
from ..base.thresholds cimport (
    MIN_VARIABLES_FOR_STRIPS, SAMPLES_PER_TASK, piece_of, reaches, worth_threads,
)
from ..base.views cimport doubles, ints

import numpy as np

cdef enum:
    BLOCK = 48  # the most variables each way in a task of a tile: whole strips
    MAX_CANCELLATION = 8  # a difference may be so many times smaller than its terms
    MIN_PARALLEL_VALUES = 100000  # to prepare
    MIN_PARALLEL_PRODUCTS = 1000000


cdef struct Variable:
    double* values  # over `scale`, so that squares stay in range; NaN at the gaps and the padding
    double* centred
    uint64_t* present  # a bit for each row
    int* listed  # the rows of its gaps, or those of its values if they are fewer
    Py_ssize_t n_listed
    bint lists_gaps
    double sum  # of `centred`
    double squares
    double scale  # 2^exponent
    int exponent


cdef struct Panel:
    Matrix samples  # only while it is prepared
    Variable* variables  # their `centred` and `present` follow one another
    double* strips  # `centred` as [strip][row][STRIP_WIDTH], or NULL
    Py_ssize_t count
    Py_ssize_t stride  # the rows and their padding
    Py_ssize_t per_task
    bint centre
    bint standardize


cdef Py_ssize_t find_gaps(Variable* x, Py_ssize_t n, Py_ssize_t n_words) noexcept nogil:
    """Fill the bits and the list, and return the number of values."""
    cdef Py_ssize_t word, t
    cdef uint64_t bits
    cdef int count
    for word in range(n_words):
        bits = 0
        for t in range(min(64, n - 64 * word)):
            bits |= <uint64_t>(not isnan(x.values[64 * word + t])) << t
        x.present[word] = bits
    loops().count_common_bits(x.present, x.present, 1, n_words, &count)
    x.lists_gaps, x.n_listed, word = count >= n - count, min(count, n - count), -1
    bits = 0
    for t in range(x.n_listed):
        while not bits:
            word += 1
            bits = ~x.present[word] if x.lists_gaps else x.present[word]
        x.listed[t] = 64 * word + lowest_bit(bits)
        bits &= bits - 1
    return count


cdef void prepare_variable(const Panel* panel, Variable* x) noexcept nogil:
    cdef Py_ssize_t n = panel.samples.n_rows, run, t
    cdef Py_ssize_t count = find_gaps(x, n, ceil_div(panel.stride, 64))
    cdef double origin = 0, value
    cdef double[4] largest = [0, 0, 0, 0]  # apart, so that no comparison waits for the last
    cdef double[5] sums
    for t in range(n, panel.stride):
        x.values[t] = NAN
    for run in range(panel.stride // 4):
        for t in range(4):
            value = fabs(x.values[4 * run + t])
            largest[t] = value if value > largest[t] else largest[t]
    frexp(max(largest[0], largest[1], largest[2], largest[3]), &x.exponent)
    x.exponent = max(-1000, min(x.exponent, 1000))
    x.scale, value = ldexp(1, x.exponent), ldexp(1, -x.exponent)
    for t in range(n):
        x.values[t] *= value
    if panel.centre and count:
        loops().shared_moments(x.values, x.values, panel.stride, 0, 0, sums)
        origin = sums[0] / count
    for t in range(panel.stride):
        value = x.values[t] - origin
        x.centred[t] = value if value == value else 0
    loops().shared_moments(x.centred, x.centred, panel.stride, 0, 0, sums)
    x.sum, x.squares = sums[0], sums[2]


cdef void prepare_variables(void* context, ptrdiff_t task, int _thread) noexcept nogil:
    cdef Panel* panel = <Panel*>context
    cdef Py_ssize_t first = task * panel.per_task, n = panel.samples.n_rows, band, t, k
    cdef Py_ssize_t stop = min(first + panel.per_task, panel.count)
    for band in range(ceil_div(n, 32)):  # bands read either layout from the cache
        for k in range(first, stop):
            for t in range(32 * band, min(32 * band + 32, n)):
                panel.variables[k].values[t] = entry(&panel.samples, t, k)
    for k in range(first, stop):
        prepare_variable(panel, panel.variables + k)


cdef void interleave_strip(void* context, ptrdiff_t strip, int _thread) noexcept nogil:
    cdef Panel* panel = <Panel*>context
    cdef Py_ssize_t first = strip * STRIP_WIDTH
    cdef Py_ssize_t count = min(<Py_ssize_t>STRIP_WIDTH, panel.count - first)
    cdef double* out = panel.strips + first * panel.stride
    if count < STRIP_WIDTH:
        memset(out, 0, STRIP_WIDTH * panel.stride * sizeof(double))
    loops().f64.transpose(
        out, STRIP_WIDTH, panel.variables[first].centred, panel.stride, count, panel.stride
    )


cdef inline double statistic(
    const Panel* panel, const Variable* x, const Variable* y, int count, double xy, double xx,
    double yy,
) noexcept nogil:
    """From the sums of products about the pair's means."""
    if not (xx > 0 and yy > 0):
        return 0
    if panel.standardize:
        xy /= sqrt(xx * yy) if xx * yy > 1e-290 else sqrt(xx) * sqrt(yy)
        return max(-1.0, min(xy, 1.0))
    if abs(x.exponent + y.exponent) < 1000:
        return xy / count * (x.scale * y.scale)
    return ldexp(xy / count, x.exponent + y.exponent)


cdef double rescaled_correlation(
    const Panel* panel, const Variable* x, const Variable* y, int count, double x_mean,
    double y_mean,
) noexcept nogil:
    """For shared values whose squares underflow, beside a huge value that only one column has."""
    cdef double x_unit = 0, y_unit = 0, a = 0, b = 0, xy = 0, xx = 0, yy = 0, u, v
    cdef Py_ssize_t t
    for t in range(panel.stride):
        if not isnan(x.values[t] + y.values[t]):
            x_unit = max(x_unit, fabs(x.values[t] - x_mean))
            y_unit = max(y_unit, fabs(y.values[t] - y_mean))
    if x_unit == 0 or y_unit == 0:
        return 0
    for t in range(panel.stride):
        if not isnan(x.values[t] + y.values[t]):
            u, v = (x.values[t] - x_mean) / x_unit, (y.values[t] - y_mean) / y_unit
            a, b, xy, xx, yy = a + u, b + v, xy + u * v, xx + u * u, yy + v * v
    a, b = a * panel.centre, b * panel.centre
    return statistic(panel, x, y, count, xy - a * b / count, xx - a * a / count, yy - b * b / count)


cdef double by_two_passes(
    const Panel* panel, const Variable* x, const Variable* y, int count
) noexcept nogil:
    """The first pass is about the first shared sample, so that a constant's mean is exact."""
    cdef double[5] sums
    cdef double x_mean = 0, y_mean = 0
    cdef Py_ssize_t t = 0
    if panel.centre:
        while isnan(x.values[t] + y.values[t]):
            t += 1
        loops().shared_moments(x.values, y.values, panel.stride, x.values[t], y.values[t], sums)
        x_mean, y_mean = x.values[t] + sums[0] / count, y.values[t] + sums[1] / count
    loops().shared_moments(x.values, y.values, panel.stride, x_mean, y_mean, sums)
    if panel.standardize and min(sums[2], sums[3]) < 1e-280:
        return rescaled_correlation(panel, x, y, count, x_mean, y_mean)
    cdef double a = sums[0] * panel.centre, b = sums[1] * panel.centre  # the means' rounding
    return statistic(
        panel, x, y, count, sums[4] - a * b / count, sums[2] - a * a / count,
        sums[3] - b * b / count,
    )


cdef inline bint centre_on_shared(
    const Panel* panel, const Variable* x, const Variable* y, int count, double* sum,
    double* squares,
) noexcept nogil:
    """From the sums of x over y's list to those over the shared rows, the squares about their mean.

    Returns whether they are accurate.
    """
    cdef double largest = x.squares if y.lists_gaps else squares[0]
    if y.lists_gaps:
        sum[0], squares[0] = x.sum - sum[0], x.squares - squares[0]
    if not panel.centre:
        sum[0] = 0
    squares[0] -= sum[0] * sum[0] / count
    return MAX_CANCELLATION * squares[0] > largest


cdef inline double from_sums(
    const Panel* panel, const Variable* x, const Variable* y, int count, double xy, double x_sum,
    double xx, double y_sum, double yy,
) noexcept nogil:
    """Symmetric in x and y, to the last bit. No product here can be fused with an addition."""
    if count < 2:
        return 0
    if (
        centre_on_shared(panel, x, y, count, &x_sum, &xx)
        and centre_on_shared(panel, y, x, count, &y_sum, &yy)
    ):
        return statistic(panel, x, y, count, xy - x_sum * y_sum / count, xx, yy)
    return by_two_passes(panel, x, y, count)


cdef double measure_pair(
    const Panel* panel, const Variable* x, const Variable* y, int* count
) noexcept nogil:
    cdef double xy, x_sum, xx, y_sum, yy
    loops().count_common_bits(x.present, y.present, 1, ceil_div(panel.stride, 64), count)
    loops().row_products(&xy, x.centred, 1, y.centred, 1, panel.stride)
    loops().listed_moments(x.centred, False, y.listed, y.n_listed, &x_sum, &xx)
    loops().listed_moments(y.centred, False, x.listed, x.n_listed, &y_sum, &yy)
    return from_sums(panel, x, y, count[0], xy, x_sum, xx, y_sum, yy)


cdef struct PairJob:
    const Panel* panel
    const int* first
    const int* second
    Py_ssize_t n_pairs
    Py_ssize_t per_task
    double* out
    int* shared


cdef void measure_pairs(void* context, ptrdiff_t task, int _thread) noexcept nogil:
    cdef PairJob* job = <PairJob*>context
    cdef const Variable* variables = job.panel.variables
    cdef Py_ssize_t pair, start = task * job.per_task
    for pair in range(start, min(start + job.per_task, job.n_pairs)):
        job.out[pair] = measure_pair(
            job.panel, variables + job.first[pair], variables + job.second[pair], job.shared + pair
        )
        if job.panel.standardize and job.first[pair] == job.second[pair]:
            job.out[pair] = job.out[pair] > 0


cdef struct TileJob:
    const Panel* down
    const Panel* across
    Py_ssize_t side  # of a block
    double* out


cdef void sum_over_lists(
    const Panel* panel, Py_ssize_t first, Py_ssize_t count, const Variable* others,
    Py_ssize_t n_others, double* sums, double* squares,
) noexcept nogil:
    """sums[j, i] is that of the variable first + i, over the list of others[j]."""
    cdef Py_ssize_t strip, i, j
    for strip in range(ceil_div(count, STRIP_WIDTH)):
        i = strip * STRIP_WIDTH
        for j in range(n_others):
            loops().listed_moments(
                panel.strips + (first + i) * panel.stride, True, others[j].listed,
                others[j].n_listed, sums + j * BLOCK + i, squares + j * BLOCK + i,
            )


cdef void measure_block(void* context, ptrdiff_t task, int _thread) noexcept nogil:
    cdef TileJob* job = <TileJob*>context
    cdef const Panel* panel = job.down
    cdef Py_ssize_t n_cols = job.across.count, n_blocks = ceil_div(n_cols, job.side), i, j
    cdef Py_ssize_t top = task // n_blocks * job.side, left = task % n_blocks * job.side
    cdef Py_ssize_t height = min(job.side, panel.count - top), width = min(job.side, n_cols - left)
    cdef const Variable* x = panel.variables + top
    cdef const Variable* y = job.across.variables + left
    cdef double* out = job.out + top * n_cols + left
    cdef double[BLOCK * BLOCK] xy, x_sums, xx, y_sums, yy
    cdef int[BLOCK] counts
    cdef bint symmetric = job.across == panel
    if symmetric and left < top:
        return
    if job.side == 1:
        out[0] = measure_pair(panel, x, y, counts)
    else:
        loops().row_products(xy, x.centred, height, y.centred, width, panel.stride)
        sum_over_lists(panel, top, height, y, width, x_sums, xx)
        sum_over_lists(job.across, left, width, x, height, y_sums, yy)
        for i in range(height):
            loops().count_common_bits(
                x[i].present, y.present, width, ceil_div(panel.stride, 64), counts
            )
            for j in range(i if x == y else 0, width):
                out[i * n_cols + j] = from_sums(
                    panel, x + i, y + j, counts[j], xy[i * width + j], x_sums[j * BLOCK + i],
                    xx[j * BLOCK + i], y_sums[i * BLOCK + j], yy[i * BLOCK + j],
                )
    for j in range(width if symmetric else 0):
        for i in range(j if x == y else height):
            job.out[(left + j) * n_cols + top + i] = out[i * n_cols + j]


cdef class GappedColumns:
    """Columns that are finite or NaN. A pair has the same value, to the last bit, by any call.

    It is 0 if they share fewer than 2 rows, or if one of them is constant there.
    """

    cdef Arena arena
    cdef Panel panel

    def __cinit__(self, samples, bint centre, bint standardize, TeamHandle handle):
        cdef Matrix matrix = as_matrix(samples)
        cdef Py_ssize_t n = matrix.n_rows, count = matrix.n_cols, stride = round_up(n, 8) | 8, k
        cdef Py_ssize_t n_words = ceil_div(stride, 64), longest = n // 2
        self.arena = arena_open()
        cdef Variable* variables = <Variable*>arena_take(&self.arena, count, sizeof(Variable))
        cdef double* values = take_doubles(&self.arena, 2 * count * stride)
        cdef uint64_t* bits = <uint64_t*>arena_take(&self.arena, count * n_words, sizeof(uint64_t))
        cdef int* lists = take_ints(&self.arena, count * longest)
        handle.check(NO_MEMORY if self.arena.failed else OK)
        for k in range(count):
            variables[k].values = values + k * stride
            variables[k].centred = values + (count + k) * stride
            variables[k].present, variables[k].listed = bits + k * n_words, lists + k * longest
        cdef Py_ssize_t per_task = min(16, ceil_div(piece_of(SAMPLES_PER_TASK, n * count), n))
        self.panel = Panel(matrix, variables, NULL, count, stride, per_task, centre, standardize)
        with nogil:
            team_for(
                &handle.team, ceil_div(count, per_task), prepare_variables, &self.panel,
                worth_threads(n * count, MIN_PARALLEL_VALUES),
            )
        handle.check(OK)

    def __dealloc__(self):
        arena_close(&self.arena)

    cdef interleave(self, TeamHandle handle):
        cdef Panel* panel = &self.panel
        cdef Py_ssize_t n_strips = ceil_div(panel.count, STRIP_WIDTH)
        if panel.strips != NULL:
            return
        panel.strips = take_doubles(&self.arena, n_strips * STRIP_WIDTH * panel.stride)
        handle.check(NO_MEMORY if self.arena.failed else OK)
        with nogil:
            team_for(
                &handle.team, n_strips, interleave_strip, panel,
                worth_threads(panel.stride * panel.count, MIN_PARALLEL_VALUES),
            )
        handle.check(OK)

    def pairs(self, first, second, TeamHandle handle):
        """For each pair of columns, the statistic and its number of samples."""
        result, shared = np.empty(len(first)), np.empty(len(first), np.int32)
        cdef Py_ssize_t n = self.panel.stride, n_pairs = len(first)
        cdef PairJob job = PairJob(
            &self.panel, ints(first), ints(second), n_pairs,
            ceil_div(piece_of(SAMPLES_PER_TASK, n_pairs * n), n), doubles(result), ints(shared),
        )
        with nogil:
            team_for(&handle.team, ceil_div(n_pairs, job.per_task), measure_pairs, &job, True)
        handle.check(OK)
        return result, shared

    def tile(self, GappedColumns across not None, TeamHandle handle):
        """These columns against those of the same rows; half the work if `across` is `self`."""
        cdef Py_ssize_t height = self.panel.count, width = across.panel.count, side = 1
        if across.panel.stride != self.panel.stride:
            raise ValueError("a tile needs the same samples on both sides")
        if reaches(MIN_VARIABLES_FOR_STRIPS, min(height, width)):
            self.interleave(handle)
            across.interleave(handle)
            side = BLOCK if height * width > 16 * BLOCK * BLOCK else STRIP_WIDTH  # enough tasks
        result = np.empty(height * width)
        cdef TileJob job = TileJob(&self.panel, &across.panel, side, doubles(result))
        with nogil:
            team_for(
                &handle.team, ceil_div(height, side) * ceil_div(width, side), measure_block, &job,
                worth_threads(<double>height * width * self.panel.stride, MIN_PARALLEL_PRODUCTS),
            )
        handle.check(OK)
        return result.reshape(height, width)

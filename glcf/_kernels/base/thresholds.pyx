"""The sizes at which a kernel changes its method or cuts up its work.

Tests lower them, to reach both sides of each on small problems.
"""

cdef Py_ssize_t[<int>N_THRESHOLDS] values
cdef bint[<int>N_THRESHOLDS][2] seen
cdef bint recording = False
cdef dict rows = {}
DEFAULTS = {}


cdef define(Threshold threshold, str name, Py_ssize_t default, Py_ssize_t multiple=1):
    values[<int>threshold], DEFAULTS[name], rows[name] = default, default, (threshold, multiple)


# Each kernel knows the least work that pays for its threads. This caps them all.
define(ALWAYS_PARALLEL_WORK, "ALWAYS_PARALLEL_WORK", 1 << 30)
# A smaller component gains more from running beside others than from all the threads.
define(MIN_ALL_THREADS_SIZE, "MIN_ALL_THREADS_SIZE", 300)
# From here on, sweeps are bound by memory traffic, which float32 halves.
define(MIN_FLOAT32_SIZE, "MIN_FLOAT32_SIZE", 300)
# From here on, its rounding can add up to a residual of 1e-6 even on a sparse list of pairs, so the
# last sweeps are in float64, as they always are on a dense block.
define(MIN_WIDENED_SIZE, "MIN_WIDENED_SIZE", 7000)
# A smaller W stays in the nearest caches, so that its columns can be written one at a time.
define(MIN_BANDED_SIZE, "MIN_BANDED_SIZE", 100)
# From here on, a sweep's products outweigh its lassos, and kept inverses only take memory.
define(MAX_SIZE_FOR_INVERSES, "MAX_SIZE_FOR_INVERSES", 1000)
# A smaller precision is inverted as a dense matrix, whatever its zeros.
define(MAX_SIZE_INVERTED_WHOLE, "MAX_SIZE_INVERTED_WHOLE", 128)
# From here on, a lasso's factor or inverse is costly enough to try coordinate descent first.
define(MIN_ACTIVE_FOR_DESCENT, "MIN_ACTIVE_FOR_DESCENT", 128)
# A factorisation of n variables costs about n / 6 passes of that descent.
define(VARIABLES_PER_PASS, "VARIABLES_PER_PASS", 6)
# From this size, and about this share of the pairs as edges, projections beat lassos.
define(MIN_PROJECTED_SIZE, "MIN_PROJECTED_SIZE", 64)
define(MIN_PROJECTED_PERCENT, "MIN_PROJECTED_PERCENT", 40)
# Gauss-Jordan steps on a smaller matrix take PANEL_WIDTH rows.
define(MIN_SIZE_FOR_MAX_ROWS, "MIN_SIZE_FOR_MAX_ROWS", 256)
# The columns of L in a panel of a supernode, and the squares in which its inverse is gathered.
define(MAX_PANEL_ROWS, "MAX_PANEL_ROWS", 192)
define(MAX_GATHERED_SIDE, "MAX_GATHERED_SIDE", 192, 8)
# It bounds the cubic cost of looking for a singular minor.
define(MAX_MINOR_SIZE, "MAX_MINOR_SIZE", 1000)
# The entries of Theta on which Newton may factor its Hessian, at 8 bytes times their square.
define(MAX_DIRECT_ENTRIES, "MAX_DIRECT_ENTRIES", 5000)
# With room for fewer, that factor costs less than conjugate gradients take to fail.
define(MIN_ENTRIES_FOR_CG, "MIN_ENTRIES_FOR_CG", 3000)
# A path is cut in two, and into further pairs of segments while each has this many points.
define(POINTS_PER_SEGMENT, "POINTS_PER_SEGMENT", 16)
# The rows of a task of the scan, and the bytes of a tile, whose mirror image stays in the L2 cache.
define(SCAN_ROWS, "SCAN_ROWS", 256)
define(SCAN_TILE_BYTES, "SCAN_TILE_BYTES", 262144)
# The variables whose means and lengths one task finds. Its arrays on the stack hold no more.
define(MOMENTS_PER_TASK, "MOMENTS_PER_TASK", 256)
# The variables each way, in whole panels, whose int32 sums stay in the L2 cache.
define(QUANTISED_TILE, "QUANTISED_TILE", 256, 32)
# The tasks of the kernels on samples: long enough to hide the cost of claiming one.
define(TILES_PER_TASK, "TILES_PER_TASK", 8)
define(VARIABLES_PER_TASK, "VARIABLES_PER_TASK", 1024)
define(PAIRS_PER_TASK, "PAIRS_PER_TASK", 4096)
define(RANKS_PER_TASK, "RANKS_PER_TASK", 131072)
define(SAMPLES_PER_TASK, "SAMPLES_PER_TASK", 524288)
# From here on, ranks do not fit the 16-bit keys of the sorting network.
define(MIN_SAMPLES_FOR_TREE, "MIN_SAMPLES_FOR_TREE", 32768)
# Fewer variables with gaps would leave most of a strip empty, so their pairs go one by one.
define(MIN_VARIABLES_FOR_STRIPS, "MIN_VARIABLES_FOR_STRIPS", 8)


cdef inline bint note(Threshold threshold, bint is_beyond) noexcept nogil:
    if recording:
        seen[<int>threshold][is_beyond] = True
    return is_beyond


cdef bint reaches(Threshold threshold, double size) noexcept nogil:
    return note(threshold, size >= values[<int>threshold])


cdef Py_ssize_t piece_of(Threshold threshold, double total) noexcept nogil:
    """The size of the pieces into which `total` is to be cut."""
    note(threshold, total > values[<int>threshold])
    return values[<int>threshold]


cdef bint worth_threads(double work, double least) noexcept nogil:
    return note(ALWAYS_PARALLEL_WORK, work >= min(least, values[<int>ALWAYS_PARALLEL_WORK]))


cdef bint takes_all_threads(Py_ssize_t size, double work, Py_ssize_t n_threads) noexcept nogil:
    """Whether a component is more than one thread's share of `work`, the sum of squared sizes."""
    return reaches(MIN_ALL_THREADS_SIZE, size) and <double>size * size * n_threads >= 1.2 * work


def use(name, Py_ssize_t value):
    """Set a threshold for every later call. No kernel may be running."""
    threshold, multiple = rows[name]
    if not 0 < value <= DEFAULTS[name] or value % multiple:
        raise ValueError(f"{name} takes a multiple of {multiple} from 1 to {DEFAULTS[name]}")
    values[<int>threshold] = value


def record(bint enabled):
    """The sides of each threshold that kernels took since the last call, if that enabled it."""
    global recording
    sides = {}
    for name, (threshold, _) in rows.items():
        sides[name] = {side for side in (False, True) if seen[<int>threshold][<int>side]}
        seen[<int>threshold][0] = seen[<int>threshold][1] = False
    recording = enabled
    return sides

cdef enum Threshold:
    ALWAYS_PARALLEL_WORK
    MIN_ALL_THREADS_SIZE
    MIN_FLOAT32_SIZE
    MIN_WIDENED_SIZE
    MIN_BANDED_SIZE
    MAX_SIZE_FOR_INVERSES
    MIN_ACTIVE_FOR_DESCENT
    MAX_SIZE_INVERTED_WHOLE
    VARIABLES_PER_PASS
    MIN_PROJECTED_SIZE
    MIN_PROJECTED_PERCENT
    MIN_SIZE_FOR_MAX_ROWS
    MAX_PANEL_ROWS
    MAX_GATHERED_SIDE
    MAX_MINOR_SIZE
    MAX_DIRECT_ENTRIES
    MIN_ENTRIES_FOR_CG
    POINTS_PER_SEGMENT
    SCAN_ROWS
    SCAN_TILE_BYTES
    MOMENTS_PER_TASK
    QUANTISED_TILE
    TILES_PER_TASK
    VARIABLES_PER_TASK
    PAIRS_PER_TASK
    RANKS_PER_TASK
    SAMPLES_PER_TASK
    MIN_SAMPLES_FOR_TREE
    MIN_VARIABLES_FOR_STRIPS
    N_THRESHOLDS


cdef bint reaches(Threshold threshold, double size) noexcept nogil
cdef Py_ssize_t piece_of(Threshold threshold, double total) noexcept nogil
cdef bint worth_threads(double work, double least) noexcept nogil
cdef bint takes_all_threads(Py_ssize_t size, double work, Py_ssize_t n_threads) noexcept nogil

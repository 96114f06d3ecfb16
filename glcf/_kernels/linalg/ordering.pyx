"""Minimum degree with multiple elimination (after Liu 1985), on bit sets of size^2 / 8 bytes."""

from libc.limits cimport INT_MAX
from libc.stdint cimport uint64_t

from ..base.arena cimport Arena, arena_close, arena_open, arena_zeros, ceil_div, take_ints
from ..base.builtins cimport lowest_bit
from ..base.status cimport NO_MEMORY, OK


cdef inline uint64_t bit(Py_ssize_t i) noexcept nogil:
    return (<uint64_t>1) << (i & 63)


cdef Py_ssize_t absorb(
    uint64_t* into, const uint64_t* other, const int* words, Py_ssize_t n_words
) noexcept nogil:
    """into |= other, on the listed words; returns how many bits are new."""
    cdef Py_ssize_t w, added = 0
    cdef uint64_t fresh
    for w in range(n_words):
        fresh = other[words[w]] & ~into[words[w]]
        into[words[w]] |= fresh
        while fresh:
            fresh &= fresh - 1
            added += 1
    return added


cdef Status minimum_degree(const Sparse* matrix, int* order) noexcept nogil:
    """Eliminate until what remains is dense; that part keeps its own order."""
    cdef Py_ssize_t p = matrix.size, width = ceil_div(p, 64), i, k, w, n_words, done = 0
    cdef Arena arena = arena_open()
    cdef uint64_t* sets = <uint64_t*>arena_zeros(&arena, p * width, sizeof(uint64_t))
    cdef int* degrees = take_ints(&arena, p)  # sets and degrees count the variable itself
    cdef int* words = take_ints(&arena, width)
    cdef uint64_t* own
    cdef uint64_t word
    cdef int least = 0, pivot, neighbour
    if arena.failed:
        arena_close(&arena)
        return NO_MEMORY
    for i in range(p):
        degrees[i] = matrix.starts[i + 1] - matrix.starts[i]
        for k in range(matrix.starts[i], matrix.starts[i + 1]):
            sets[i * width + (matrix.indices[k] >> 6)] |= bit(matrix.indices[k])
    while done < p and not is_dense_column(least - 1, p - done):
        for pivot in range(p):  # every variable of at most the least degree, in one round
            if degrees[pivot] > least:
                continue
            own, n_words = sets + pivot * width, 0
            own[pivot >> 6] &= ~bit(pivot)
            for w in range(width):
                words[n_words] = w
                n_words += own[w] != 0
            for w in range(n_words):
                word = own[words[w]]
                while word:
                    neighbour = 64 * words[w] + lowest_bit(word)
                    word &= word - 1
                    sets[neighbour * width + (pivot >> 6)] &= ~bit(pivot)
                    degrees[neighbour] += absorb(sets + neighbour * width, own, words, n_words) - 1
            order[done], degrees[pivot] = pivot, INT_MAX
            done += 1
        least = INT_MAX
        for i in range(p):
            least = min(least, degrees[i])
    for i in range(p):
        if degrees[i] != INT_MAX:
            order[done] = i
            done += 1
    arena_close(&arena)
    return OK

from libc.stdint cimport uint64_t


cdef extern from * nogil:  # GCC and clang both have these
    int lowest_bit "__builtin_ctzll" (uint64_t word)
    void prefetch "__builtin_prefetch" (const void* address)

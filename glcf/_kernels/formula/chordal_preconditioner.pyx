"""Minus the derivative of the chordal formula (see chordal.pyx), as a preconditioner on any graph:

    V -> sum over j of (K V_CC u) u' + its transpose,    K = (W_CC)^-1 - u u' / 2.

On a chordal graph this inverts the Hessian V -> W V W on the pattern. Elsewhere C need not be a
clique. V is then zero off the pattern, and W_CC is completed row by row: a member is taken to be
independent of the ones before it, given its neighbours among them. Each K is positive definite,
and each edge lies in the C of its later end, so the operator is positive definite too.
"""

from libc.math cimport INFINITY, sqrt
from libc.string cimport memset

from ..base.arena cimport (
    Arena, arena_close, arena_open, arena_take, ceil_div, take_doubles, take_ints, zero_offsets,
)
from ..base.graph cimport Sparse, as_sparse, place_of, sort_ints
from ..base.simd cimport loops
from ..base.status cimport NO_MEMORY, OK, TOO_MANY_ENTRIES, Status
from ..base.team cimport Team, team_for
from ..base.team_handle cimport TeamHandle
from ..base.thresholds cimport worth_threads
from ..base.views cimport doubles
from .perfect_order cimport find_perfect_order

import numpy as np

cdef enum:
    TERMS_PER_TASK = 16
    MIN_PARALLEL_WORK = 50000  # the sum of |C|^2

# A completion need not exist. A row whose pivot is below the first is shrunk to give the second.
cdef double LEAST_PIVOT = 1e-12, REPAIRED_PIVOT = 0.1


cdef struct Term:
    Py_ssize_t size  # of C: j, then its earlier neighbours from last to first
    Py_ssize_t* places  # of C's lower triangle in W's lower triangle, by rows; -1 off the pattern
    double* u  # followed by K


cdef struct Job:
    Sparse w
    Term* terms
    int* order
    int* position
    Py_ssize_t room  # the largest |C|
    double* work  # 2 room (room + 1) for each thread
    int* lists  # room + 1 for each thread
    const double* v
    double* out


cdef Py_ssize_t list_members(const Job* job, Py_ssize_t j, int* lags) noexcept nogil:
    """How far before j each member of its C comes in the order."""
    cdef Py_ssize_t count = 0, k
    for k in range(job.w.starts[j], job.w.starts[j + 1]):
        lags[count] = job.position[j] - job.position[job.w.indices[k]]
        count += lags[count] >= 0
    return count


cdef void border(
    const double* block, Py_ssize_t n, const int* held, Py_ssize_t last, double* factor
) noexcept nogil:
    """Row `last` of L, where L L' is the block on the members `held`."""
    cdef double* row = factor + last * n
    cdef Py_ssize_t k
    for k in range(last):
        row[k] = block[held[last] * n + held[k]] - loops().dot(row, factor + k * n, k)
        row[k] /= factor[k * n + k]
    cdef double pivot = 1 - loops().dot(row, row, last)
    if pivot < LEAST_PIVOT:
        for k in range(last):
            row[k] *= sqrt((1 - REPAIRED_PIVOT) / (1 - pivot))
        pivot = REPAIRED_PIVOT
    row[last] = sqrt(pivot)


cdef void invert_completion(
    const Term* term, double* block, double* inverse, double* factor, double* x, int* held
) noexcept nogil:
    """Regress each member on its neighbours before it, keeping the rows of L that still apply."""
    cdef Py_ssize_t n = term.size, valid = 0, count, a, b, k
    memset(inverse, 0, n * n * sizeof(double))
    for a in range(n):
        count = 0
        for b in range(a + 1):
            if term.places[a * (a + 1) // 2 + b] >= 0:
                if count >= valid or held[count] != b:
                    held[count], valid = b, count + 1
                    border(block, n, held, count, factor)
                x[count] = b == a
                count += 1
        for k in reversed(range(count)):
            x[k] /= factor[k * n + k]
            loops().add_scaled(x, -x[k], factor + k * n, k)
        for k in range(count):
            for b in range(count):
                inverse[held[k] * n + held[b]] += x[k] * x[b]
        memset(block + a * n, 0, a * sizeof(double))
        for k in range(count - 1):
            loops().add_scaled(block + a * n, -x[k] / x[count - 1], block + held[k] * n, a)
        for b in range(a):
            block[b * n + a] = block[a * n + b]


cdef void fill_term(const Job* job, Py_ssize_t j, double* block, int* members) noexcept nogil:
    cdef const Term* term = &job.terms[j]
    cdef Py_ssize_t n = list_members(job, j, members), a, b, place
    cdef double* scales = block + n * n
    cdef double* inverse = term.u + n
    sort_ints(members, n)
    for a in range(n):
        members[a] = job.order[job.position[j] - members[a]]
        for b in reversed(range(a + 1)):
            place = place_of(&job.w, max(members[a], members[b]), min(members[a], members[b]))
            term.places[a * (a + 1) // 2 + b] = place
            if a == b:
                scales[a] = 1 / sqrt(job.w.values[place])
            block[a * n + b] = job.w.values[place] * scales[a] * scales[b] if place >= 0 else 0
    invert_completion(term, block, inverse, scales + 2 * n, scales + n, members)
    for a in range(n):
        term.u[a] = inverse[a] / sqrt(inverse[0]) * scales[a]
    for a in range(n):
        for b in range(n):
            inverse[a * n + b] *= scales[a] * scales[b]
            inverse[a * n + b] -= term.u[a] * term.u[b] / 2


cdef void fill_terms(void* context, ptrdiff_t task, int thread) noexcept nogil:
    cdef Job* job = <Job*>context
    cdef double* work = job.work + 2 * thread * job.room * (job.room + 1)
    cdef Py_ssize_t j
    for j in range(task * TERMS_PER_TASK, min((task + 1) * TERMS_PER_TASK, job.w.size)):
        fill_term(job, j, work, job.lists + thread * (job.room + 1))


cdef Status set_up(Job* job, double most_work, Arena* arena, Team* team) noexcept nogil:
    cdef Py_ssize_t size = job.w.size, total = 0, squares = 0, j, n
    cdef double work = 0
    cdef bint is_chordal
    job.terms = <Term*>arena_take(arena, size, sizeof(Term))
    job.order, job.position = take_ints(arena, size), take_ints(arena, size)
    cdef int* lags = take_ints(arena, size)
    if arena.failed or find_perfect_order(&job.w, job.order, &is_chordal) != OK:
        return NO_MEMORY
    for j in range(size):
        job.position[job.order[j]] = j
    for j in range(size):
        n = job.terms[j].size = list_members(job, j, lags)
        job.room, total, squares = max(job.room, n), total + n, squares + n * n
        work += <double>n * n * n
    if work > most_work:
        return TOO_MANY_ENTRIES
    cdef Py_ssize_t* places = zero_offsets(arena, (squares + total) // 2)
    cdef double* values = take_doubles(arena, squares + total)
    job.work = take_doubles(arena, 2 * team.size * job.room * (job.room + 1))
    job.lists = take_ints(arena, team.size * (job.room + 1))
    if arena.failed:
        return NO_MEMORY
    for j in range(size):
        n, job.terms[j].places, job.terms[j].u = job.terms[j].size, places, values
        places, values = places + n * (n + 1) // 2, values + n * (n + 1)
    team_for(
        team, ceil_div(size, TERMS_PER_TASK), fill_terms, job,
        worth_threads(squares, MIN_PARALLEL_WORK),
    )
    return OK


cdef void add_term(
    const Term* term, const double* v, double* out, double* y, double* z
) noexcept nogil:
    """y = V_CC u and z = K y, on the lower triangles of V and the result."""
    cdef const Py_ssize_t* places = term.places
    cdef const double* u = term.u
    cdef Py_ssize_t n = term.size, a, b
    cdef double total
    for a in range(n):
        total = v[places[a]] * u[a]
        for b in range(a):
            if places[b] >= 0:
                total += v[places[b]] * u[b]
                y[b] += v[places[b]] * u[a]
        y[a], places = total, places + a + 1
    places = term.places
    for a in range(n):
        z[a] = loops().dot(u + (a + 1) * n, y, n)
        for b in range(a + 1):
            if places[b] >= 0:
                out[places[b]] += z[a] * u[b] + z[b] * u[a]
        places += a + 1


cdef void add_terms(void* context, ptrdiff_t task, int _thread) noexcept nogil:
    cdef Job* job = <Job*>context
    cdef Py_ssize_t j
    for j in range(task * TERMS_PER_TASK, min((task + 1) * TERMS_PER_TASK, job.w.size)):
        add_term(&job.terms[j], job.v, job.out, job.work, job.work + job.room)


cdef void mirror(const Sparse* w, double* values, Py_ssize_t* ends) noexcept nogil:
    """From the lower triangle to the upper."""
    cdef Py_ssize_t i, k
    for i in range(w.size):
        k = w.starts[i]
        while w.indices[k] < i:
            values[ends[w.indices[k]]] = values[k]
            ends[w.indices[k]] += 1
            k += 1
        ends[i] = k + 1


cdef class ChordalPreconditioner:
    """For W on any graph. It holds about 12 bytes for each entry of each W_CC.

    It is `too_large`, and cannot be applied, if the sum of |C|^3 exceeds `most_work`.
    """

    cdef Arena arena
    cdef Job job
    cdef Py_ssize_t* ends
    cdef object w
    cdef TeamHandle handle
    cdef readonly bint too_large

    def __cinit__(self, w, TeamHandle handle, double most_work=INFINITY):
        cdef Status status
        self.arena, self.w, self.handle, self.job.w = arena_open(), w, handle, as_sparse(w)
        self.ends = zero_offsets(&self.arena, self.job.w.size)
        with nogil:
            status = set_up(&self.job, most_work, &self.arena, &handle.team)
        self.too_large = handle.check(status) == TOO_MANY_ENTRIES

    def __dealloc__(self):
        arena_close(&self.arena)

    def apply(self, v):
        """For the values of a symmetric V on the pattern of W. The terms overlap: one thread."""
        cdef Job* job = &self.job
        if self.too_large:
            raise ValueError("the preconditioner is too large, and was not made")
        if len(v) != len(self.w.values):
            raise ValueError(f"v has {len(v)} values, but the pattern has {len(self.w.values)}")
        result = np.zeros(len(v))
        job.v, job.out = doubles(v), doubles(result)
        with nogil:
            team_for(&self.handle.team, ceil_div(job.w.size, TERMS_PER_TASK), add_terms, job, False)
            mirror(&job.w, job.out, self.ends)
        self.handle.check(OK)
        return result

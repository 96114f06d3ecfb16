"""The factor of one matrix, and what it tells of the inverse."""

cimport cython
from libc.math cimport NAN

from ..base.arena cimport ceil_div
from ..base.builtins cimport prefetch
from ..base.graph cimport Sparse, as_sparse
from ..base.status cimport OK, Status
from ..base.team cimport Team, team_for
from ..base.team_handle cimport TeamHandle
from ..base.thresholds cimport worth_threads
from ..base.views cimport doubles, ints
from ..linalg.inverse_scan cimport Pairs, as_pairs
from .left_looking cimport factor_panels
from .structure cimport Panel, Structure
from .substitution cimport solve_rows
from .symbolic cimport Buffer, Symbolic
from .takahashi cimport invert_panels

import numpy as np

cdef enum:
    ROWS_PER_READ = 1024
    MIN_PARALLEL_ENTRIES = 50000
    ENTRIES_AHEAD = 48


cdef struct Reading:
    const Structure* structure
    Sparse pattern
    Pairs pairs
    const double* inverse
    double* out
    bint misses_a_pair


cdef void read_rows(void* context, ptrdiff_t task, int _thread) noexcept nogil:
    """The diagonal and the pairs of some rows, by merging each with that row of the matrix."""
    cdef Reading* job = <Reading*>context
    cdef const Structure* s = job.structure
    cdef const Panel* panel
    cdef Py_ssize_t i, k, pair, own, last = job.pattern.starts[s.size] - 1
    for i in range(task * ROWS_PER_READ, min((task + 1) * ROWS_PER_READ, s.size)):
        panel, k = s.panels + s.panel_of[s.position[i]], job.pattern.starts[i]
        own = s.position[i] - panel.first
        job.out[i] = job.inverse[panel.offset + own * panel.height + own]
        for pair in range(job.pairs.starts[i], job.pairs.starts[i + 1]):
            while k < job.pattern.starts[i + 1] and job.pattern.indices[k] != job.pairs.cols[pair]:
                prefetch(job.inverse + s.places[min(k + ENTRIES_AHEAD, last)])
                k += 1
            if k == job.pattern.starts[i + 1]:
                job.misses_a_pair = True
                return
            job.out[s.size + pair] = job.inverse[s.places[k]]


@cython.no_gc
cdef class Factor:
    """The Cholesky factor of a matrix with the pattern of `symbolic`.

    A matrix with an entry that is not finite is not `positive_definite`; `log_det` is then NaN.
    """

    cdef Symbolic symbolic
    cdef Buffer buffer
    cdef TeamHandle handle
    cdef readonly bint positive_definite
    cdef readonly double log_det

    def __cinit__(self, Symbolic symbolic not None, matrix, TeamHandle handle not None):
        cdef Sparse view = as_sparse(matrix)
        cdef Status status
        symbolic.prepare(matrix, handle)
        self.symbolic, self.handle, self.buffer = symbolic, handle, symbolic.lend(handle)
        with nogil:
            status = factor_panels(
                &symbolic.structure, &view, self.buffer.values, &self.log_det, &handle.team
            )
        self.positive_definite = handle.check(status) == OK
        if not self.positive_definite:
            symbolic.spare.append(self.buffer)
            self.buffer, self.log_det = None, NAN

    def __dealloc__(self):
        if self.buffer is not None:
            self.symbolic.spare.append(self.buffer)

    cdef const double* values(self) except NULL:
        if not self.positive_definite:
            raise ValueError("the matrix is not positive definite")
        return self.buffer.values

    def selected_inverse(self, pairs):
        """The inverse on the diagonal, then on the pairs, which the matrix must store."""
        cdef const double* factor = self.values()
        cdef const Structure* s = &self.symbolic.structure
        cdef Team* team = &self.handle.team
        result = np.empty(s.size + len(pairs.cols))
        cdef Buffer inverse = self.symbolic.lend(self.handle)
        cdef Reading job = Reading(
            s, as_sparse((*self.symbolic.pattern, None)), as_pairs(pairs), inverse.values,
            doubles(result), False,
        )
        cdef bint parallel = worth_threads(len(result), MIN_PARALLEL_ENTRIES)
        cdef Status status
        with nogil:
            status = invert_panels(s, factor, inverse.values, team)
            if status == OK:
                team_for(team, ceil_div(s.size, ROWS_PER_READ), read_rows, &job, parallel)
        self.symbolic.spare.append(inverse)
        self.handle.check(status)
        if job.misses_a_pair:
            raise ValueError("the pairs must be sorted, and stored by the matrix")
        return result

    def inverse_rows(self, rows):
        """These rows of the inverse. Each thread needs scratch for up to 64 more."""
        cdef const double* factor = self.values()
        cdef const Structure* s = &self.symbolic.structure
        cdef const int* wanted = ints(rows)
        cdef Py_ssize_t n_rows = len(rows)
        result = np.empty((n_rows, s.size))
        if not n_rows:
            return result
        if rows.min() < 0 or rows.max() >= s.size:
            raise ValueError(f"the rows must be from 0 to {s.size - 1}")
        cdef double* out = doubles(result.reshape(-1))
        cdef Status status
        with nogil:
            status = solve_rows(s, factor, wanted, n_rows, out, &self.handle.team)
        self.handle.check(status)
        return result

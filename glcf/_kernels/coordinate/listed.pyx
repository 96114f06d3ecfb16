"""Block coordinate ascent on a W that is constrained on listed pairs only, so that S need not be
held. Python drives it, and checks the other pairs.
"""

from ..base.arena cimport Arena, arena_close, arena_open, take_doubles, zero_offsets
from ..base.graph cimport (
    Edges, Matrix, Sparse, as_edges, as_matrix, as_sparse, copy_edges, entry, take_sparse,
)
from ..base.status cimport NO_MEMORY, OK, Status
from ..base.team cimport team_interrupted
from ..base.team_handle cimport TeamHandle
from ..base.views cimport doubles, ints
from .box cimport Box
from .mixed_matrix cimport MixedMatrix, put
from .sor cimport (
    Sor, advance, convert, expected_residual, first_item_size, is_stalled, sor_close, sor_open,
    start_by_bordering,
)
from .sweep cimport implied_precision, start_columns

import numpy as np


cdef Status fill_box(
    Box* box, Arena* arena, Py_ssize_t size, const Edges* pairs, const double* penalties,
    const int* position,
) noexcept nogil:
    cdef Sparse listed = take_sparse(arena, size, pairs.count)
    cdef double* radii = take_doubles(arena, 2 * pairs.count)
    cdef Py_ssize_t* ends = zero_offsets(arena, size)
    cdef Py_ssize_t e, i, j, _
    if arena.failed:
        return NO_MEMORY
    for e in range(pairs.count):
        ends[position[pairs.rows[e]]] += 1
        ends[position[pairs.cols[e]]] += 1
    for i in range(size):
        listed.starts[i + 1], ends[i] = listed.starts[i] + ends[i], listed.starts[i]
    for e in range(pairs.count):
        i, j = position[pairs.rows[e]], position[pairs.cols[e]]
        for _ in range(2):
            listed.indices[ends[i]], listed.values[ends[i]] = j, pairs.values[e]
            radii[ends[i]], ends[i] = penalties[e], ends[i] + 1
            i, j = j, i
    box[0] = Box(NULL, listed, radii)
    return OK


cdef class ListedAscent:
    """Variable i is column position[i] of W. S has unit diagonal. For `slow_rate` see `Sor`.

    Call `constrain`, then `border` or `resume`. A method that returns False has found W to be
    indefinite, and ends the object's use.
    """

    cdef Sor sor
    cdef Arena box_arena
    cdef TeamHandle handle
    cdef const int[::1] position

    def __cinit__(self, const int[::1] position, double slow_rate, TeamHandle handle):
        self.position, self.handle = position, handle
        handle.check(sor_open(&self.sor, self.sor.sweeper.box, len(position), False, &handle.team))
        self.sor.slow_rate = slow_rate

    def __dealloc__(self):
        sor_close(&self.sor)
        arena_close(&self.box_arena)

    def constrain(self, pairs, penalties):
        """To these entries of S, which must include the edges of `precision`."""
        cdef Edges edges = as_edges(pairs)
        cdef const double* radii = doubles(penalties)
        cdef Py_ssize_t size = self.sor.sweeper.w.size
        cdef const int* position = ints(self.position)
        cdef Status status
        with nogil:
            arena_close(&self.box_arena)
            status = fill_box(&self.sor.sweeper.box, &self.box_arena, size, &edges, radii, position)
        self.handle.check(status)

    def border(self):
        cdef Status status
        with nogil:
            status = start_by_bordering(&self.sor)
        return self.handle.check(status) == OK

    def resume(self, inverse, precision, double omega, bint in_float64):
        """From a dense inverse, scaled to unit diagonal. `precision` is numbered by position."""
        cdef Matrix given = as_matrix(inverse)
        cdef Sparse theta = as_sparse(precision)
        cdef const double[::1] scales = inverse.diagonal() ** -0.5
        cdef const MixedMatrix* w = &self.sor.sweeper.w
        cdef Py_ssize_t item_size = sizeof(double) if in_float64 else first_item_size(&self.sor)
        cdef Py_ssize_t i, j
        cdef Status status
        self.sor.sweeper.targets.relaxation = omega
        with nogil:
            status = convert(&self.sor, item_size)
            for i in range(w.size if status == OK else 0):
                for j in range(0 if team_interrupted(&self.handle.team) else w.size):
                    put(
                        w, self.position[i], self.position[j],
                        1 if i == j else entry(&given, i, j) * (scales[i] * scales[j]),
                    )
            if status == OK:
                status = start_columns(&self.sor.sweeper, &theta)
        self.handle.check(status)

    def advance(self):
        cdef Status status
        with nogil:
            status = advance(&self.sor)
        return self.handle.check(status) == OK

    @property
    def expected_residual(self):
        return expected_residual(&self.sor)

    @property
    def omega(self):
        return self.sor.sweeper.targets.relaxation

    @property
    def stalled(self):
        return is_stalled(&self.sor)

    @property
    def w(self):
        """A view, which the next sweep may turn into another type."""
        cdef MixedMatrix w = self.sor.sweeper.w
        if w.item_size == sizeof(float):
            return np.asarray(<float[:w.size, :w.stride]><float*>w.data)
        return np.asarray(<double[:w.size, :w.stride]><double*>w.data)

    def precision(self):
        """Its sorted edges and its diagonal, numbered by position."""
        diagonal = np.empty(self.sor.sweeper.w.size)
        cdef Arena arena = arena_open()
        cdef Edges edges
        try:
            self.handle.check(
                implied_precision(&self.sor.sweeper, &arena, &edges, doubles(diagonal))
            )
            return copy_edges(&edges), diagonal
        finally:
            arena_close(&arena)

"""Connected components by union-find. A component is acyclic if it has size - 1 edges."""

from libc.string cimport memcpy

from ..base.graph cimport as_edges, find_root
from ..base.views cimport ints, offsets

import numpy as np


cdef Py_ssize_t label_components(Py_ssize_t size, const Edges* edges, int* labels) noexcept nogil:
    """Number the components in the order of their first variables, and return their count."""
    cdef Py_ssize_t e, i, count = 0
    cdef int a, b
    for i in range(size):
        labels[i] = i
    for e in range(edges.count):  # invariant: a parent's index is not above its child's
        a, b = find_root(labels, edges.rows[e]), find_root(labels, edges.cols[e])
        labels[max(a, b)] = min(a, b)
    for i in range(size):
        if labels[i] == i:
            labels[i] = count
            count += 1
        else:
            labels[i] = labels[labels[i]]
    return count


cdef void count_members(
    Py_ssize_t size, const Edges* edges, const int* labels, Py_ssize_t* sizes, Py_ssize_t* n_edges
) noexcept nogil:
    """Add each component's variables to `sizes` and its edges to `n_edges`."""
    cdef Py_ssize_t e, i
    for i in range(size):
        sizes[labels[i]] += 1
    for e in range(edges.count):
        n_edges[labels[edges.rows[e]]] += 1


cdef void list_members(
    Py_ssize_t size, const int* labels, Py_ssize_t count, const Py_ssize_t* sizes,
    Py_ssize_t* firsts, int* members,
) noexcept nogil:
    """The variables by component, ascending within each, and where each component starts."""
    cdef Py_ssize_t i
    for i in range(count):  # each starts at its component's end, and steps back
        firsts[i] = sizes[i] + (firsts[i - 1] if i else 0)
    for i in range(size - 1, -1, -1):
        firsts[labels[i]] -= 1
        members[firsts[labels[i]]] = i


def by_component(labels, sizes):
    """The two lists of `list_members`."""
    members, firsts = np.empty(len(labels), np.int32), np.empty(len(sizes), np.intp)
    list_members(
        len(labels), ints(labels), len(sizes), offsets(sizes), offsets(firsts), ints(members)
    )
    return members, firsts


def join_runs(members, const Py_ssize_t[::1] firsts, const Py_ssize_t[::1] sizes):
    """The slices members[first : first + size], end to end."""
    cdef const int* source = ints(members)
    cdef Py_ssize_t count = sizes.shape[0], total = 0, run
    for run in range(count):
        total += sizes[run]
    result = np.empty(total, np.int32)
    cdef int* out = ints(result)
    for run in range(count):
        memcpy(out, source + firsts[run], sizes[run] * sizeof(int))
        out += sizes[run]
    return result


def split(Py_ssize_t size, edges):
    """Each variable's component, and each component's numbers of variables and edges."""
    cdef Edges view = as_edges(edges)
    labels = np.empty(size, np.int32)
    cdef int* label_data = ints(labels)
    cdef Py_ssize_t count
    with nogil:
        count = label_components(size, &view, label_data)
    sizes, n_edges = np.zeros(count, np.intp), np.zeros(count, np.intp)
    count_members(size, &view, label_data, offsets(sizes), offsets(n_edges))
    return labels, sizes, n_edges

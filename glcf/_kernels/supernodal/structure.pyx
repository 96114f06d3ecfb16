"""The rows of each panel, from the row subtrees of the supernodes' tree (Liu 1990)."""

from ..base.arena cimport arena_close, arena_open, arena_take, take_ints, zero_offsets
from ..base.graph cimport first_from
from ..base.status cimport INTERRUPTED, NO_MEMORY, OK
from ..base.team cimport team_interrupted

cdef enum:
    PANEL_WORK = 4000  # what a panel costs beside its arithmetic


cdef struct Supernode:  # kept at the index of its first panel
    int* end  # of its rows so far
    int parent


cdef Status list_rows(Structure* s, const Sparse* matrix, Arena* arena, Team* team) noexcept nogil:
    """Row i is in each supernode on the paths from its entries up to its own, so lists ascend."""
    cdef Arena scratch = arena_open()
    cdef Supernode* nodes = <Supernode*>arena_take(&scratch, s.n_panels, sizeof(Supernode))
    cdef int* node_of = take_ints(&scratch, s.size)
    cdef int* rows = take_ints(arena, s.size + s.n_below)
    cdef Panel* panel
    cdef Py_ssize_t k
    cdef int node = 0, i
    if scratch.failed or arena.failed:
        arena_close(&scratch)
        return NO_MEMORY
    for k in range(s.n_panels):
        panel = s.panels + k
        if panel.continues:
            panel.rows = s.panels[k - 1].rows + s.panels[k - 1].width
        else:
            node, panel.rows, nodes[k] = k, rows, Supernode(rows, -1)
            rows += panel.height
        for i in range(panel.first, panel.first + panel.width):
            node_of[i], nodes[node].end[0] = node, i
            nodes[node].end += 1
    for i in range(s.size):
        if i % 256 == 0 and team_interrupted(team):
            break
        prefetch_row(matrix, s.order, i, matrix.indices, sizeof(int))
        for k in range(matrix.starts[s.order[i]], matrix.starts[s.order[i] + 1]):
            node = node_of[s.position[matrix.indices[k]]]
            while (nodes[node].end - 1)[0] < i:
                nodes[node].end[0] = i
                nodes[node].end += 1
                if nodes[node].parent < 0:
                    nodes[node].parent = node_of[i]
                node = nodes[node].parent
    arena_close(&scratch)
    return INTERRUPTED if team_interrupted(team) else OK


cdef inline int end_of_run(const Structure* s, const Panel* source, int start) noexcept nogil:
    cdef const Panel* target = s.panels + s.panel_of[source.rows[start]]
    return first_from(
        source.rows, start + 1, min(source.height, start + target.width),
        target.first + target.width,
    )


cdef Status list_updates(Structure* s, Arena* arena, Team* team) noexcept nogil:
    """A counting sort by target, of the runs of rows that fall in one later panel."""
    cdef Panel* panel
    cdef Panel* target
    cdef int k, start, stop
    for k in range(s.n_panels + 1):
        s.panels[k].first_update = s.panels[k].subtree_work = 0
    for k in range(s.n_panels):
        if k % 256 == 0 and team_interrupted(team):
            return INTERRUPTED
        panel = s.panels + k
        panel.subtree_work += <double>panel.width * panel.height * panel.height + PANEL_WORK
        start, panel.parent = panel.width, -1
        if start < panel.height:
            panel.parent = s.panel_of[panel.rows[start]]
            while s.panels[panel.parent].continues and panel.parent > k + 1:
                panel.parent -= 1
            s.panels[panel.parent].subtree_work += panel.subtree_work
        while start < panel.height:
            s.panels[s.panel_of[panel.rows[start]]].first_update += 1
            start = end_of_run(s, panel, start)
        s.panels[k + 1].first_update += panel.first_update
    s.updates = <Update*>arena_take(arena, s.panels[s.n_panels].first_update, sizeof(Update))
    if arena.failed:
        return NO_MEMORY
    for k in reversed(range(s.n_panels)):
        if k % 256 == 0 and team_interrupted(team):
            return INTERRUPTED
        panel, start = s.panels + k, s.panels[k].width
        while start < panel.height:
            target, stop = s.panels + s.panel_of[panel.rows[start]], end_of_run(s, panel, start)
            target.first_update -= 1
            s.updates[target.first_update] = Update(k, start, stop)
            start = stop
    return OK


cdef Status place_entries(
    Structure* s, const Sparse* matrix, Arena* arena, Team* team
) noexcept nogil:
    cdef Arena scratch = arena_open()
    cdef int* places = take_ints(&scratch, s.size)
    cdef Py_ssize_t* seen = zero_offsets(&scratch, s.size)
    cdef const Panel* panel
    cdef Py_ssize_t k, start, mirror
    cdef int i, j
    s.places = <Py_ssize_t*>arena_take(arena, matrix.starts[s.size], sizeof(Py_ssize_t))
    cdef Status status = NO_MEMORY if scratch.failed or arena.failed else OK
    for j in range(s.size if status == OK else 0):
        if j % 256 == 0 and team_interrupted(team):
            status = INTERRUPTED
            break
        panel = s.panels + s.panel_of[j]
        start = panel.offset + <Py_ssize_t>(j - panel.first) * panel.height
        for i in range(panel.height if j == panel.first else 0):
            places[panel.rows[i]] = i
        prefetch_row(matrix, s.order, j, matrix.indices, sizeof(int))
        prefetch_row(matrix, s.order, j, s.places, sizeof(Py_ssize_t))
        for k in range(matrix.starts[s.order[j]], matrix.starts[s.order[j] + 1]):
            i = s.position[matrix.indices[k]]
            if i >= j:
                s.places[k] = start + places[i]
    # Rows are sorted, so a pass over them meets the mirror images of each row's entries in order.
    for i in range(s.size if status == OK else 0):
        if i % 256 == 0 and team_interrupted(team):
            status = INTERRUPTED
            break
        for k in range(matrix.starts[i], matrix.starts[i + 1]):
            j = matrix.indices[k]
            mirror = matrix.starts[j] + seen[j]
            seen[j] += 1
            if s.position[j] < s.position[i]:
                s.places[k] = s.places[mirror]
    arena_close(&scratch)
    return status


cdef Status find_rows(
    Structure* structure, const Sparse* matrix, Arena* arena, Team* team
) noexcept nogil:
    """Complete the structure, in memory from `arena`. It may be tried again after a failure."""
    cdef Status status = list_rows(structure, matrix, arena, team)
    if status == OK:
        status = list_updates(structure, arena, team)
    return place_entries(structure, matrix, arena, team) if status == OK else status

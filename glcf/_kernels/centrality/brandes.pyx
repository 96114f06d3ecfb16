"""A search from each vertex, and the share of its shortest paths through each of the others.

Brandes (2001), "A faster algorithm for betweenness centrality".
"""

from libc.math cimport INFINITY, frexp, ldexp
from libc.stdint cimport int64_t

from ..base.arena cimport Arena, arena_close, arena_open, arena_zeros, zero_doubles
from ..base.graph cimport place_of
from ..base.status cimport LIMIT_REACHED, NO_MEMORY, OK
from ..base.team cimport team_for
from ..base.thresholds cimport worth_threads
from .dijkstra cimport Search, forget, open_search, search_all, search_nearby

cdef enum:
    MIN_PARALLEL_WORK = 100000  # vertices times arcs
    # To find detours, so many vertices are settled around each, and all from one in so many.
    MOST_SETTLED_NEARBY = 24
    VERTICES_PER_LANDMARK = 64

cdef double CLEARLY_LONGER = 1.001  # far from a tie


cdef struct Worker:  # one thread's
    Search search
    char* is_detour  # of each arc
    double* dependency
    int64_t* betweenness  # in fixed point, so that the sum does not depend on the threads
    bint overflowed
    char[64] padding  # keeps the threads on their own cache lines


cdef struct Job:
    Core core
    int n_threads
    Worker* workers
    double* farness


cdef Job open_job(Core core, const Team* team, Arena* arena) noexcept nogil:
    cdef Py_ssize_t d = core.lengths.size, n_arcs = core.lengths.starts[d], t
    cdef int count = team.size if worth_threads(<double>d * n_arcs, MIN_PARALLEL_WORK) else 1
    cdef Worker* workers = <Worker*>arena_zeros(arena, count, sizeof(Worker))
    for t in range(0 if arena.failed else count):
        workers[t].search = open_search(core.lengths, arena)
        workers[t].is_detour = <char*>arena_zeros(arena, n_arcs, 1)
        workers[t].dependency = zero_doubles(arena, d)
        workers[t].betweenness = <int64_t*>arena_zeros(arena, d, sizeof(int64_t))
    return Job(core, count, workers, NULL)


cdef void mark_detours(void* context, ptrdiff_t source, int thread) noexcept nogil:
    """The edges that are longer than the way between their ends through the source."""
    cdef Job* job = <Job*>context
    cdef const Sparse* graph = &job.core.lengths
    cdef Worker* own = &job.workers[thread]
    cdef const double* distance = own.search.distance
    cdef Py_ssize_t place, k
    cdef int v
    if graph.starts[source + 1] - graph.starts[source] < 2:
        return
    if source % VERTICES_PER_LANDMARK == VERTICES_PER_LANDMARK - 1:
        search_all(&own.search, source, <Py_ssize_t>job.core.reach[source])
    else:
        search_nearby(&own.search, source, MOST_SETTLED_NEARBY)
    for place in range(own.search.n_settled):
        v = own.search.settled[place]
        for k in range(graph.starts[v], graph.starts[v + 1]):
            own.is_detour[k] |= (
                graph.values[k] > CLEARLY_LONGER * (distance[v] + distance[graph.indices[k]])
            )
    forget(&own.search)


cdef Status drop_detours(Core core, Team* team) noexcept nogil:
    """Remove edges that are on no shortest path, as most weak ones are. It reads only `reach`."""
    cdef Arena arena = arena_open()
    cdef Sparse* lengths = &core.lengths
    cdef Py_ssize_t d = lengths.size, kept = 0, first = 0, t, v, k
    cdef Job job = open_job(core, team, &arena)
    if arena.failed:
        arena_close(&arena)
        return NO_MEMORY
    team_for(team, d, mark_detours, &job, job.n_threads > 1)
    cdef char* is_detour = job.workers[0].is_detour
    for t in range(job.n_threads):
        for v in range(d):
            for k in range(lengths.starts[v], lengths.starts[v + 1]):
                if job.workers[t].is_detour[k]:
                    is_detour[k] = is_detour[place_of(lengths, lengths.indices[k], v)] = True
    for v in range(d):
        for k in range(first, lengths.starts[v + 1]):
            lengths.indices[kept], lengths.values[kept] = lengths.indices[k], lengths.values[k]
            kept += not is_detour[k]
        first, lengths.starts[v + 1] = lengths.starts[v + 1], kept
    arena_close(&arena)
    return OK


cdef inline double fixed_point_unit(double reach) noexcept nogil:
    """A power of two at which reach^2, which bounds the betweenness, stays below 2^62."""
    cdef int exponent
    frexp(reach, &exponent)
    return ldexp(1, 62 - 2 * exponent)


cdef void add_source(void* context, ptrdiff_t source, int thread) noexcept nogil:
    """dependency[u] sums (n_paths[u] / n_paths[v]) (mass + dependency)[v] over its children v."""
    cdef Job* job = <Job*>context
    cdef const Core* core = &job.core
    cdef Worker* own = &job.workers[thread]
    cdef Search* s = &own.search
    cdef double farness = core.depth[source], through
    cdef double weight = core.mass[source] * fixed_point_unit(core.reach[source])
    cdef Py_ssize_t place, k
    cdef int v, u
    search_all(s, source, <Py_ssize_t>core.reach[source])
    for place in range(s.n_settled):
        own.dependency[s.settled[place]] = 0
    for place in range(s.n_settled - 1, 0, -1):
        v = s.settled[place]
        if s.n_paths[v] == INFINITY:
            own.overflowed = True
            break
        farness += core.mass[v] * s.distance[v] + core.depth[v]
        own.betweenness[v] += <int64_t>(weight * own.dependency[v] + 0.5)
        through = core.mass[v] + own.dependency[v]
        for k in range(s.parents_end[place], s.parents_end[place + 1]):
            u = s.parents[k]
            own.dependency[u] += s.n_paths[u] / s.n_paths[v] * through
    job.farness[source] = farness
    forget(s)


cdef Status add_paths(Core core, double* farness, double* betweenness, Team* team) noexcept nogil:
    """Sets the sum of each vertex's distances, and adds the paths that cross it within the core.

    LIMIT_REACHED says that more paths tie than a float can count.
    """
    cdef Arena arena = arena_open()
    cdef Job job = open_job(core, team, &arena)
    cdef Status status = NO_MEMORY if arena.failed else OK
    cdef Py_ssize_t v, t
    cdef int64_t total
    job.farness = farness
    if status == OK:
        team_for(team, core.lengths.size, add_source, &job, job.n_threads > 1)
        for v in range(core.lengths.size):
            total = 0
            for t in range(job.n_threads):
                total += job.workers[t].betweenness[v]
            betweenness[v] += total / fixed_point_unit(core.reach[v])
        for t in range(job.n_threads):
            if job.workers[t].overflowed:
                status = LIMIT_REACHED
    arena_close(&arena)
    return status

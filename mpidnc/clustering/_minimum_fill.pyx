"""A tree for a part that has no thin border, built from the leaves up by approximate minimum fill.

Such a part is small and well connected, so each vertex's neighbours are kept as a row of bits.
"""

import numpy as np

from libc.math cimport INFINITY
from libc.stdint cimport int64_t, uint64_t

cdef extern from * nogil:
    int lowest_bit "__builtin_ctzll"(uint64_t word)
    int bit_count "__builtin_popcountll"(uint64_t word)

# What a front costs beyond its arithmetic, in flops of equal duration: to start it, and per squared row of its update.
cdef double FRONT_COST = 1e4, UPDATE_COST = 10


def neighbour_bits(const int64_t[::1] start, const int[::1] neighbour, const int[::1] part, int[::1] bit_of):
    """A row for each vertex of `part`. Its bits are those vertices, and then their neighbours outside the part.

    `bit_of` is scratch: -1 for every vertex of the graph, before and after.
    """
    cdef int size = part.shape[0], bits = size, vertex, bit
    cdef int64_t edge
    for vertex in range(size):
        bit_of[part[vertex]] = vertex
    for vertex in range(size):
        for edge in range(start[part[vertex]], start[part[vertex] + 1]):
            if bit_of[neighbour[edge]] < 0:
                bit_of[neighbour[edge]] = bits
                bits += 1
    rows_array = np.zeros((size, bits // 64 + 1), np.uint64)
    cdef uint64_t[:, ::1] rows = rows_array
    for vertex in range(size):
        for edge in range(start[part[vertex]], start[part[vertex] + 1]):
            bit = bit_of[neighbour[edge]]
            rows[vertex, bit // 64] |= <uint64_t> 1 << bit % 64
    for vertex in range(size):
        bit_of[part[vertex]] = -1
        for edge in range(start[part[vertex]], start[part[vertex] + 1]):
            bit_of[neighbour[edge]] = -1
    return rows_array


def eliminate(uint64_t[:, ::1] rows, const int[::1] firsts):
    """The order of elimination, and each vertex's degree then. Each row is left as its column of the factor.

    After `firsts`, the next vertex is the one that adds least fill: about d² - c², where c of its d neighbours are
    known to be joined already. A degree is counted only when its lower bound would win.
    """
    cdef int size = rows.shape[0], words = rows.shape[1], step, vertex, other, word, i
    order_array, degree_array = np.zeros((2, size), np.int32)
    cdef int[::1] order = order_array, degree = degree_array, joined = np.zeros(size, np.int32)
    cdef char[::1] counted = np.zeros(size, np.int8)
    cdef float[::1] fill = np.zeros(size, np.float32)
    cdef uint64_t remaining
    cdef uint64_t* row
    cdef uint64_t* target
    cdef float least
    for vertex in range(size):
        rows[vertex, vertex // 64] &= ~(<uint64_t> 1 << vertex % 64)
    for step in range(size):
        if step < firsts.shape[0]:
            vertex = firsts[step]
            degree[vertex] = count_bits(&rows[vertex, 0], words)
        else:
            least = INFINITY
            for other in range(size):
                if fill[other] < least and not counted[other]:
                    degree[other], counted[other] = count_bits(&rows[other, 0], words), True
                    fill[other] = new_edges(degree[other], joined[other])
                if fill[other] < least:
                    vertex, least = other, fill[other]
        order[step], fill[vertex] = vertex, INFINITY
        row = &rows[vertex, 0]
        for word in range((size + 63) // 64):
            remaining = row[word]
            while remaining:
                other = 64 * word + lowest_bit(remaining)
                remaining &= remaining - 1
                if other < size:
                    target = &rows[other, 0]
                    for i in range(words):
                        target[i] |= row[i]
                    target[word] &= ~(<uint64_t> 1 << other % 64)
                    target[vertex // 64] &= ~(<uint64_t> 1 << vertex % 64)
                    degree[other], counted[other] = max(degree[other], degree[vertex]) - 1, False
                    joined[other] = max(joined[other], degree[vertex]) - 1
                    fill[other] = new_edges(degree[other], joined[other])
    return order_array, degree_array


cdef inline float new_edges(float degree, float joined) noexcept nogil:
    return degree * degree - 0.9 * joined * joined  # with all of c², one front would grow without end


cdef inline int count_bits(const uint64_t* row, int words) noexcept nogil:
    cdef int word, count = 0
    for word in range(words):
        count += bit_count(row[word])
    return count


def amalgamate(const uint64_t[:, ::1] rows, const int[::1] order, const int[::1] degree):
    """Merge the elimination tree's vertices into fronts wherever that saves time.

    Returns each vertex's front and each front's parent; parents come before their children.
    """
    cdef int size = rows.shape[0], step, vertex, other, word, above, fronts = 0
    cdef int[::1] step_of = np.argsort(order).astype(np.int32), parent = np.full(size, -1, np.int32)
    cdef int[::1] pivots = np.zeros(size, np.int32)  # 0 for a leaf, which will be a sparse column
    cdef char[::1] merged = np.zeros(size, np.int8)
    cdef uint64_t remaining
    cdef double own, boundary, wider
    for step in range(size - 1):
        vertex, above = order[step], size
        for word in range((size + 63) // 64):
            remaining = rows[vertex, word]
            while remaining:
                other = 64 * word + lowest_bit(remaining)
                remaining &= remaining - 1
                if other < size:
                    above = min(above, step_of[other])
        above = parent[vertex] = order[above]
        pivots[above] = max(pivots[above], 1)
        own, boundary, wider = pivots[vertex], degree[vertex], pivots[above] + degree[above]
        if 4 * own * (wider - boundary) * (wider + boundary + own) <= FRONT_COST + UPDATE_COST * boundary**2:
            merged[vertex] = True
            pivots[above] += pivots[vertex]
    front_array, parent_array = np.empty((2, size), np.int32)
    cdef int[::1] front_of = front_array, front_parent = parent_array
    for step in range(size - 1, -1, -1):
        vertex = order[step]
        front_of[vertex] = front_of[parent[vertex]] if merged[vertex] else fronts
        if not merged[vertex]:
            front_parent[fronts] = front_of[parent[vertex]] if fronts else -1
            fronts += 1
    return front_array, parent_array[:fronts]

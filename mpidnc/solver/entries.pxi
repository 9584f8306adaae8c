# Passes over the matrix's entries.


def entry_scale(Forest forest, const double[:, ::1] scale):
    """What turns each edge's value into its entry: the scale of both its ends, and negative for the conjugate.

    An edge's value stands in its positive end's row.
    """
    weights = np.empty((scale.shape[0], forest.entry_row.shape[0]))
    cdef double[:, ::1] weight = weights
    cdef int snapshot, unknown, entry
    cdef double own
    with nogil:
        for snapshot in range(scale.shape[0]):
            for unknown in range(scale.shape[1]):
                own = -forest.diagonal[unknown] * scale[snapshot, unknown]
                for entry in range(forest.entry_start[unknown], forest.entry_start[unknown + 1]):
                    weight[snapshot, entry] = own * scale[snapshot, forest.entry_row[entry]]
    return weights


def subtract_product(Forest forest, factors, solution, residual):
    """residual -= A solution"""
    cdef Blocks entries = blocks_of(factors.entries), z = blocks_of(solution), r = blocks_of(residual)
    cdef Sparse columns
    cdef int number
    with nogil:
        for number in range(entries.count):
            columns = forest.columns_between(0, z.first.columns, numbers_of(entries, entries, number, NULL, NULL))
            z.first.kernels.subtract_product(
                &columns, columns_of(nth(z, number)), columns_of(nth(r, number)), z.first.rows
            )


def add_gains(Forest forest, factors, double[:, :, ::1] sums):
    cdef Blocks entries = blocks_of(factors.entries)
    cdef Sparse columns
    cdef int number
    with nogil:
        for number in range(entries.count):
            columns = forest.columns_between(0, sums.shape[1], numbers_of(entries, entries, number, NULL, NULL))
            entries.first.kernels.add_gains(&columns, &sums[number, 0, 0])


def lower_influence(Forest forest, factors, const double[:, :, ::1] sums, double[:, :, ::1] bounds):
    cdef Blocks entries = blocks_of(factors.entries)
    cdef Sparse columns
    cdef int number
    with nogil:
        for number in range(entries.count):
            columns = forest.columns_between(0, sums.shape[1], numbers_of(entries, entries, number, NULL, NULL))
            entries.first.kernels.lower_influence(&columns, &sums[number, 0, 0], &bounds[number, 0, 0])

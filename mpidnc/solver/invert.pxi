# Selected inversion, from the root down: the factorization backwards.


def invert(Forest forest, factors, work, scratch, diagonals):
    """The diagonal of A^-1, as blocks x n x lanes. A front's update holds A^-1 on its boundary.

    `scratch` has room for the widest front.
    """
    cdef Blocks entries = blocks_of(factors.entries), panels = blocks_of(factors.panels)
    cdef char* updates = address(work)
    cdef char* inverse = address(scratch)
    cdef char* diagonal = address(diagonals)
    cdef Py_ssize_t step = diagonals.strides[0]
    cdef int number, front
    with nogil:
        forest.last_lap = now()
        for number in range(entries.count):
            for front in range(forest.count - 1, -1, -1):
                invert_front(forest, front, numbers_of(entries, panels, number, updates, inverse), diagonal)
                forest.lap(front, INVERT)
            diagonal += step


cdef void invert_front(Forest forest, int front, Numbers numbers, char* diagonal) noexcept nogil:
    """A sparse column a gets only a^H Z a, to which its sign is to be added, and only if that sign is -1."""
    cdef const Kernels* kernels = numbers.kernels
    cdef Matrix panel = forest.panel_of(front, numbers), given = forest.update_of(front, numbers)
    cdef Matrix inverse = matrix(kernels, numbers.scratch, panel.rows, panel.rows)
    cdef Matrix outer = block(inverse, panel.columns, panel.rows, panel.columns, panel.rows)
    cdef Py_ssize_t real = kernels.size // 2
    cdef int child = forest.last_child[front], unknown, j
    cdef Places places
    for j in range(given.columns):
        memcpy(at(outer, j, j), at(given, j, j), (given.rows - j) * kernels.size)
    if panel.columns:
        kernels.mirror(columns_of(outer), outer.rows, outer.columns)
        dense.invert(panel, forest.positives(front), inverse, 0)
    for j in range(panel.columns):
        memcpy(diagonal + (forest.first_pivot[front] + j) * real, at(inverse, j, j), real)
    forest.give_slots(front)
    for unknown in range(forest.first[front], forest.first_pivot[front]):
        if forest.diagonal[unknown] < 0:
            places = forest.places(forest.rows_of(unknown), forest.links(unknown), inverse, 0)
            kernels.add_quadratic(&places, forest.entries_of(unknown, numbers), diagonal + unknown * real)
    while child >= 0:
        places = forest.places(forest.boundary_of(child), forest.boundary_size(child), inverse, 0)
        kernels.take_triangle(&places, columns_of(forest.update_of(child, numbers)))
        child = forest.earlier_sibling[child]


def add_factor_gains(
    Forest forest, factors, const double[:, :, ::1] weights, double[:, :, ::1] by_column, double[:, :, ::1] by_row
):
    """Add up |L_ij|² weights_i over each column j, and |L_ij|² over each row i. All three are blocks x n x lanes.

    The diagonal of a sparse column, which is 1, is left out.
    """
    cdef Blocks entries = blocks_of(factors.entries), panels = blocks_of(factors.panels)
    cdef Numbers numbers
    cdef int number, front
    with nogil:
        for number in range(entries.count):
            numbers = numbers_of(entries, panels, number, NULL, NULL)
            for front in range(forest.count):
                add_front_gains(
                    forest, front, numbers, &weights[number, 0, 0], &by_column[number, 0, 0], &by_row[number, 0, 0]
                )


cdef void add_front_gains(
    Forest forest, int front, Numbers numbers, const double* weights, double* by_column, double* by_row
) noexcept nogil:
    """The kernel takes sparse columns, so each column of the panel is passed as one that lists all its rows."""
    cdef const Kernels* kernels = numbers.kernels
    cdef Sparse columns = forest.columns_between(forest.first[front], forest.first_pivot[front], numbers)
    cdef Matrix panel = forest.panel_of(front, numbers)
    cdef int pivot = forest.first_pivot[front], i, j
    cdef int* rows = &forest.slots[0]
    cdef int[2] start
    kernels.add_factor_gains(&columns, weights, by_column, by_row)
    for i in range(panel.rows):
        rows[i] = pivot + i if i < panel.columns else forest.boundary_of(front)[i - panel.columns]
    for j in range(panel.columns):
        start[0] = j
        start[1] = panel.rows
        columns = Sparse(0, 1, &start[0], rows, NULL, at(panel, 0, j), NULL)
        kernels.add_factor_gains(&columns, weights, by_column + <int64_t> (pivot + j) * kernels.lanes, by_row)

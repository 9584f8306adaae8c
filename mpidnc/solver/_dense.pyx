"""L S L^H on a dense panel: pivot columns, with the pivots' own rows on top and the boundary's below.

The first `positives` columns have sign +1 and the rest -1. Vectors are stored with one row of T numbers
per unknown, which BLAS sees as the T x n matrix z.
"""

import numpy as np

from libc.math cimport NAN

from mpidnc.solver.blas cimport at, block, column_range, gemm, herk, matrix, potrf, row_range, trsm

cdef enum:
    NARROW = 16  # panels are halved down to this width, which moves the work from trsm to gemm


cdef void factor(Matrix panel, int positives) noexcept nogil:
    cdef int width = panel.columns, half, row, column
    cdef Matrix pivots = row_range(panel, 0, width)
    if width > NARROW or 0 < positives < width:
        half = positives if 0 < positives < width else (width // 2 + 3) // 4 * 4
        factor(column_range(panel, 0, half), min(positives, half))
        update(block(panel, half, panel.rows, half, width), block(panel, half, panel.rows, 0, half), min(positives, half))
        factor(block(panel, half, panel.rows, half, width), max(positives - half, 0))
    elif width:
        if not positives:
            for column in range(width):
                for row in range(column, width):
                    at(pivots, row, column)[0] = -at(pivots, row, column)[0]
        if not potrf(pivots):
            pivots.data[0] = NAN  # spreads to the residual, where every rank sees it
        trsm(1 if positives else -1, row_range(panel, width, panel.rows), pivots, c'C')


cdef void update(Matrix target, Matrix factors, int positives) noexcept nogil:
    """Subtract the first columns of L S L^H from the lower trapezoid `target`, where L is `factors`."""
    subtract(target, column_range(factors, 0, positives), 1)
    subtract(target, column_range(factors, positives, factors.columns), -1)


cdef inline void subtract(Matrix target, Matrix factors, double sign) noexcept nogil:
    cdef int width = target.columns
    cdef Matrix top = row_range(factors, 0, width)
    herk(-sign, top, target)
    gemm(-sign, row_range(factors, width, target.rows), c'N', top, c'C', 1, row_range(target, width, target.rows))


cdef void forward(Matrix panel, Matrix z, int first, const int* boundary, number* scratch) noexcept nogil:
    """z_p = L_pp^-1 z_p, then z_b -= L_bp z_p."""
    cdef int width = panel.columns, row, t
    cdef Matrix own = column_range(z, first, first + width), change = matrix(scratch, z.rows, panel.rows - width)
    cdef number* target
    if not width:
        return
    trsm(1, own, panel, c'T')
    gemm(1, own, c'N', row_range(panel, width, panel.rows), c'T', 0, change)
    for row in range(change.columns):
        target = at(z, 0, boundary[row])
        for t in range(z.rows):
            target[t] -= at(change, t, row)[0]


cdef void backward(Matrix panel, int positives, Matrix z, int first, const int* boundary, number* scratch) noexcept nogil:
    """z_p = L_pp^-H (S z_p - L_bp^H z_b), on conjugates, since BLAS cannot conjugate without transposing."""
    cdef int width = panel.columns, row
    cdef Matrix own = column_range(z, first, first + width), known = matrix(scratch, z.rows, panel.rows - width)
    if not width:
        return
    for row in range(known.columns):
        conjugate(at(known, 0, row), at(z, 0, boundary[row]), z.rows, 1)
    for row in range(width):
        conjugate(at(own, 0, row), at(own, 0, row), z.rows, 1 if row < positives else -1)
    gemm(-1, known, c'N', row_range(panel, width, panel.rows), c'N', 1, own)
    trsm(1, own, panel, c'N')
    conjugate(own.data, own.data, z.rows * width, 1)


cdef inline void conjugate(number* target, const number* source, Py_ssize_t count, double sign) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(count):
        target[i].real, target[i].imag = sign * source[i].real, -sign * source[i].imag


cdef Matrix view(number[:, :] array) noexcept:
    """A block of a column-major array."""
    cdef int rows = array.shape[0], stride = array.strides[1] // <Py_ssize_t> sizeof(number)
    return Matrix(&array[0, 0], rows, array.shape[1], max(stride, rows, 1))


def factor_panel(panel, int positives):
    factor(view(panel), positives)


def subtract_update(target, factors, int positives):
    update(view(target), view(factors), positives)


def substitute_forward(panel, z, const int[::1] rows):
    cdef number[::1] scratch = np.empty(z.shape[1] * len(rows), complex)
    forward(view(panel), view(z.T), rows[0], &rows[0] + <int> panel.shape[1], &scratch[0])


def substitute_backward(panel, int positives, z, const int[::1] rows):
    cdef number[::1] scratch = np.empty(z.shape[1] * len(rows), complex)
    backward(view(panel), positives, view(z.T), rows[0], &rows[0] + <int> panel.shape[1], &scratch[0])

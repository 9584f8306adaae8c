"""One-pass loops over the rows of complex matrices, which NumPy would do through temporaries."""

import numpy as np

ctypedef double complex number


def copy(
    number[:, :] target, const int[::1] target_rows, const number[:, :] source, const int[::1] source_rows,
    const double[::1] scale,
):
    """target[target_rows] = scale[target_rows] source[source_rows]; `scale` may be None. Each row is contiguous."""
    cdef Py_ssize_t i, t, width = 2 * source.shape[1]
    cdef double factor
    cdef double* to
    cdef const double* row
    if width == 2 and scale is None:
        for i in range(source_rows.shape[0]):
            target[target_rows[i], 0] = source[source_rows[i], 0]
        return
    for i in range(source_rows.shape[0]):
        to, row = <double*> &target[target_rows[i], 0], <const double*> &source[source_rows[i], 0]
        factor = 1 if scale is None else scale[target_rows[i]]
        for t in range(width):
            to[t] = factor * row[t]


def sums_of_squares(const number[:, ::1] vectors, rows):
    """Of each column, over the rows in the mask `rows`, or over all."""
    cdef const unsigned char[::1] counts = None if rows is None else rows.view(np.uint8)
    cdef Py_ssize_t i, t, width = 2 * vectors.shape[1]
    sums_array = np.zeros(width)
    cdef double[::1] sums = sums_array
    cdef const double* row
    for i in range(vectors.shape[0]):
        if counts is None or counts[i]:
            row = <const double*> &vectors[i, 0]
            for t in range(width):
                sums[t] += row[t] * row[t]
    return sums_array[::2] + sums_array[1::2]

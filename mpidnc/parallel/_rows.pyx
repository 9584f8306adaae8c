"""One-pass loops over the rows of complex matrices, which NumPy would do through temporaries."""

import numpy as np

ctypedef double complex number


def copy(number[:, ::1] target, const int[::1] target_rows, const number[:, ::1] source, const int[::1] source_rows):
    """target[target_rows] = source[source_rows]"""
    cdef Py_ssize_t i, t, width = source.shape[1]
    cdef number* to
    cdef const number* row
    for i in range(source_rows.shape[0]):
        to, row = &target[target_rows[i], 0], &source[source_rows[i], 0]
        for t in range(width):
            to[t] = row[t]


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

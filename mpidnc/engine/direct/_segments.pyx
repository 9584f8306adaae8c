"""Copies parts of a matrix's columns into a message, and back.

A segment is a row (base, start, stop, place) of a table. It pairs the matrix's numbers at
`base + offset[start:stop]` with the message's consecutive numbers from `place` on.
"""

from libc.stdint cimport int64_t

ctypedef fused number:
    float complex
    double complex


def pack(number[::1] message, const number[::1] matrix, const int64_t[:, ::1] segments, const int[::1] offset):
    # Copy each segment from the matrix to its place in the message.
    cdef const number* column
    cdef number* target
    cdef Py_ssize_t segment, i
    for segment in range(segments.shape[0]):
        column, target = &matrix[segments[segment, 0]], &message[segments[segment, 3]] - segments[segment, 1]
        for i in range(segments[segment, 1], segments[segment, 2]):
            target[i] = column[offset[i]]


def unpack(
    const number[::1] message, number[::1] matrix, const int64_t[:, ::1] segments, const int[::1] offset, bint add
):
    # Copy each segment from the message to the matrix, or add it there.
    cdef number* column
    cdef const number* source
    cdef Py_ssize_t segment, i
    for segment in range(segments.shape[0]):
        column, source = &matrix[segments[segment, 0]], &message[segments[segment, 3]] - segments[segment, 1]
        for i in range(segments[segment, 1], segments[segment, 2]):
            column[offset[i]] = column[offset[i]] + source[i] if add else source[i]

"""Finds an array's kernels by its number type, and runs those that need no fronts. `numbers.py` has the types."""

import numpy as np

from cpython.buffer cimport PyBUF_STRIDES, PyBuffer_Release, PyObject_GetBuffer

cdef extern from "copies.h":
    const Kernels* copy_for(int bits, bint is_single, bint in_lanes)
    int widest_bits()
    bint c_flush_subnormals "flush_subnormals"(bint wanted)

WIDEST_BITS = widest_bits()
cdef int bits = WIDEST_BITS


def register_bits():
    return bits


def use_registers(int wanted):
    """For the tests, which try every width that the processor has."""
    global bits
    bits = min(wanted, WIDEST_BITS)


def flush_subnormals(bint wanted):
    return c_flush_subnormals(wanted)


cdef const Kernels* kernels_of(dtype) except NULL:
    if dtype.kind == "c":
        return copy_for(bits, dtype.itemsize == 8, False)
    return copy_for(4 * dtype.itemsize, dtype[0].base.itemsize == 4, True)


cdef char* address(array) except? NULL:
    cdef Py_buffer buffer
    if array is None:
        return NULL
    PyObject_GetBuffer(array, &buffer, PyBUF_STRIDES)
    cdef char* data = <char*> buffer.buf
    PyBuffer_Release(&buffer)
    return data


cdef Blocks blocks_of(array) except *:
    cdef const Kernels* kernels = kernels_of(array.dtype)
    (count, columns, rows), (step, stride, down) = array.shape, array.strides
    if rows > 1 and count and columns and down != kernels.size:
        raise BufferError("the kernels need a contiguous last axis")
    return Blocks(Matrix(address(array), rows, columns, stride, kernels), count, step)


cdef Matrix view(array) except *:
    """A block of a column-major array."""
    return blocks_of(array.T[None, ...]).first


def copy(
    target, const int[::1] target_rows, source, const int[::1] source_rows, const double[:, ::1] scale=None,
    bint adds=False,
):
    """target[:, target_rows] = scale[:, target_rows] source[:, source_rows], or += if it `adds`, for each snapshot.

    Both are blocks x rows x T. One list of rows may be None, and then counts from 0.
    `scale` has a row for each snapshot, or one for all. A negative factor multiplies by its size, and conjugates.
    """
    cdef int count = target_rows.shape[0] if target_rows is not None else source_rows.shape[0], number, first
    if not count:
        return
    cdef Blocks to = blocks_of(target), start = blocks_of(source)
    cdef bint moves = adds or min(start.first.kernels.lanes, to.first.kernels.lanes) > 1
    cdef bint stores = not moves and start.first.kernels.lanes > 1
    cdef Blocks ours = start if stores else to, plain = to if stores else start
    cdef const Kernels* kernels = ours.first.kernels
    cdef int* into = NULL if target_rows is None else <int*> &target_rows[0]
    cdef int* out_of = NULL if source_rows is None else <int*> &source_rows[0]
    cdef Scale each = Scale(NULL, 0) if scale is None else Scale(&scale[0, 0], scale.shape[1] * (scale.shape[0] > 1))
    cdef Columns rows = columns_of(ours.first), plain_rows = columns_of(plain.first)
    rows.index, plain_rows.index = out_of if stores else into, into if stores else out_of
    cdef Snapshots snapshots = Snapshots(plain_rows, 0, plain.first.kernels.is_single, plain.step)
    cdef int vectors = min(to.first.rows, start.first.rows)
    if stores and (snapshots.is_single != kernels.is_single or scale is not None):
        raise TypeError("lanes are stored as they are, in their own precision")
    if moves and (start.first.kernels != kernels or each.step):
        raise TypeError("adding, and copying from lanes to lanes, take one number type and one scale")
    with nogil:
        for number in range(ours.count):
            first = number * kernels.lanes
            rows.data, snapshots.rows.data = nth(ours, number).data, nth(plain, number if moves else first).data
            snapshots.snapshots = plain.count - first
            if moves:
                kernels.move(rows, snapshots.rows, each, adds, count, vectors)
            elif stores:
                kernels.store(&snapshots, rows, count, vectors)
            else:
                kernels.load(rows, &snapshots, each, count, vectors)
            each.factor += kernels.lanes * each.step


def combine(target, keep, source, factor):
    """target = keep target + factor source, for blocks x n x T. The two factors are real: snapshots x T, or scalars."""
    cdef Blocks y = blocks_of(target), x = blocks_of(source)
    cdef const Kernels* kernels = y.first.kernels
    by_snapshot = np.empty((2, y.count * kernels.lanes, y.first.rows))
    by_snapshot[0], by_snapshot[1] = keep, factor
    reals = np.empty((2, y.count, y.first.rows, 2, kernels.lanes), np.float32 if kernels.is_single else np.float64)
    reals[:] = by_snapshot.reshape(2, y.count, kernels.lanes, 1, y.first.rows).transpose(0, 1, 4, 3, 2)
    cdef char* keeps = address(reals[0])
    cdef char* factors = address(reals[1])
    cdef Py_ssize_t step = y.first.rows * kernels.size, number
    with nogil:
        for number in range(y.count):
            kernels.combine(
                columns_of(nth(y, number)), keeps + number * step, columns_of(nth(x, number)), factors + number * step,
                y.first.columns, y.first.rows,
            )


def sums_of_squares(vectors, rows=None, weights=None):
    """Snapshots x T, from blocks x n x T: over the `rows` in a mask, and with `weights` of blocks x n x lanes."""
    cdef Blocks z = blocks_of(vectors)
    cdef const Kernels* kernels = z.first.kernels
    cdef unsigned char* mask = <unsigned char*> address(rows)
    cdef char* factors = address(weights)
    cdef Weights each = Weights(mask, factors)
    cdef Py_ssize_t weight_step = 0 if weights is None else weights.strides[0], number
    sums = np.zeros((z.count, z.first.rows, 2, kernels.lanes))
    cdef double* total = <double*> address(sums)
    with nogil:
        for number in range(z.count):
            kernels.add_squares(columns_of(nth(z, number)), z.first.columns, z.first.rows, each, total)
            each.factor += weight_step
            total += z.first.rows * 2 * kernels.lanes
    return (sums[:, :, 0] + sums[:, :, 1]).transpose(0, 2, 1).reshape(z.count * kernels.lanes, z.first.rows)

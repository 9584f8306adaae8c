# The BLAS that SciPy ships, called by value. Matrices are column-major.

from libc.stdint cimport int64_t
from scipy.linalg.cython_blas cimport zgemm, zhemm, zherk, ztrsm

ctypedef int blas_int
ctypedef double complex number

cdef struct Matrix:
    number* data
    blas_int rows
    blas_int columns
    blas_int stride


cdef inline Matrix matrix(number* data, int rows, int columns) noexcept nogil:
    return Matrix(data, rows, columns, max(rows, 1))


cdef inline number* at(Matrix a, int row, int column) noexcept nogil:
    return a.data + row + <int64_t> column * a.stride


cdef inline Matrix block(Matrix a, int row, int end_row, int column, int end_column) noexcept nogil:
    return Matrix(at(a, row, column), end_row - row, end_column - column, a.stride)


cdef inline Matrix row_range(Matrix a, int row, int end_row) noexcept nogil:
    return block(a, row, end_row, 0, a.columns)


cdef inline Matrix column_range(Matrix a, int column, int end_column) noexcept nogil:
    return block(a, 0, a.rows, column, end_column)


cdef inline void gemm(number alpha, Matrix a, char a_op, Matrix b, char b_op, number beta, Matrix c) noexcept nogil:
    """c = alpha op(a) op(b) + beta c"""
    cdef blas_int inner = a.columns if a_op == c'N' else a.rows
    if c.rows and c.columns and (inner or beta != 1):
        zgemm(&a_op, &b_op, &c.rows, &c.columns, &inner, &alpha, a.data, &a.stride, b.data, &b.stride,
              &beta, c.data, &c.stride)


cdef inline void herk(double alpha, Matrix a, Matrix c) noexcept nogil:
    """The lower triangle of c += alpha a a^H"""
    cdef double one = 1
    if a.rows and a.columns:
        zherk("L", "N", &a.rows, &a.columns, &alpha, a.data, &a.stride, &one, c.data, &c.stride)


cdef inline void hemm(number alpha, Matrix lower, Matrix b, Matrix c) noexcept nogil:
    """c = alpha a b, where `lower` is the lower triangle of a"""
    cdef number zero = 0
    if c.rows and c.columns:
        zhemm("L", "L", &c.rows, &c.columns, &alpha, lower.data, &lower.stride, b.data, &b.stride,
              &zero, c.data, &c.stride)


cdef inline void trsm(Matrix lower, char op, Matrix b) noexcept nogil:
    """b = op(lower)^-1 b"""
    cdef number one = 1
    if b.rows and b.columns:
        ztrsm("L", "L", &op, "N", &b.rows, &b.columns, &one, lower.data, &lower.stride, b.data, &b.stride)

# table.h for Cython, which describes each of these, and matrices that know their kernels.

cdef extern from "table.h" nogil:
    ctypedef enum Form:
        PLAIN, CONJUGATE

    ctypedef struct Columns:
        char* data
        Py_ssize_t stride
        const int* index

    ctypedef struct Coefficients:
        const char* data
        Py_ssize_t down, across
        Form form

    ctypedef struct Product:
        int rows, columns, inner
        Columns c, a
        Coefficients b
        int positives
        double keep
        bint is_lower

    ctypedef struct Division:
        int rows, columns
        Columns x
        Coefficients b
        double sign

    ctypedef struct Places:
        int count, first, end
        const int* row
        char** column

    ctypedef struct Sparse:
        int first, end
        const int* start
        const int* row
        const int* alike
        const char* entries
        const double* diagonal

    ctypedef struct Snapshots:
        Columns rows
        int snapshots
        bint is_single
        Py_ssize_t step

    ctypedef struct Scale:
        const double* factor
        Py_ssize_t step

    ctypedef struct Weights:
        const unsigned char* mask
        const char* factor

    ctypedef struct Kernels:
        int size, lanes
        bint is_single
        void multiply(const Product*) noexcept nogil
        void divide(const Division*) noexcept nogil
        void cholesky(Columns, int, double) noexcept nogil
        void invert_block(Columns, Columns, int, double) noexcept nogil
        void mirror(Columns, int, int) noexcept nogil
        void set(char*, double) noexcept nogil
        void add_triangle(const Places*, Columns) noexcept nogil
        void take_triangle(const Places*, Columns) noexcept nogil
        void subtract_outer(const Places*, const char*, double) noexcept nogil
        void add_quadratic(const Places*, const char*, char*) noexcept nogil
        void forward(const Sparse*, Columns, int) noexcept nogil
        void backward(const Sparse*, Columns, int) noexcept nogil
        void subtract_product(const Sparse*, Columns, Columns, int) noexcept nogil
        void add_gains(const Sparse*, double*) noexcept nogil
        void add_factor_gains(const Sparse*, const double*, double*, double*) noexcept nogil
        void lower_influence(const Sparse*, const double*, double*) noexcept nogil
        void load(Columns, const Snapshots*, Scale, int, int) noexcept nogil
        void store(const Snapshots*, Columns, int, int) noexcept nogil
        void move(Columns, Columns, Scale, int, int, int) noexcept nogil
        void combine(Columns, const char*, Columns, const char*, int, int) noexcept nogil
        void add_squares(Columns, int, int, Weights, double*) noexcept nogil


cdef struct Matrix:
    char* data
    int rows, columns
    Py_ssize_t stride  # bytes
    const Kernels* kernels


cdef struct Blocks:  # an array of blocks x columns x rows
    Matrix first
    int count
    Py_ssize_t step


cdef const Kernels* kernels_of(dtype) except NULL
cdef char* address(array) except? NULL
cdef Blocks blocks_of(array) except *
cdef Matrix view(array) except *


cdef inline Matrix matrix(const Kernels* kernels, char* data, int rows, int columns) noexcept nogil:
    return Matrix(data, rows, columns, <Py_ssize_t> rows * kernels.size, kernels)


cdef inline Matrix nth(Blocks blocks, int number) noexcept nogil:
    blocks.first.data += number * blocks.step
    return blocks.first


cdef inline char* at(Matrix a, int row, int column) noexcept nogil:
    return a.data + <Py_ssize_t> row * a.kernels.size + column * a.stride


cdef inline Matrix block(Matrix a, int row, int end_row, int column, int end_column) noexcept nogil:
    return Matrix(at(a, row, column), end_row - row, end_column - column, a.stride, a.kernels)


cdef inline Matrix row_range(Matrix a, int row, int end_row) noexcept nogil:
    return block(a, row, end_row, 0, a.columns)


cdef inline Matrix column_range(Matrix a, int column, int end_column) noexcept nogil:
    return block(a, 0, a.rows, column, end_column)


cdef inline Columns columns_of(Matrix a) noexcept nogil:
    return Columns(a.data, a.stride, NULL)


cdef inline Coefficients as_is(Matrix b, Form form) noexcept nogil:
    return Coefficients(b.data, b.kernels.size, b.stride, form)


cdef inline Coefficients transposed(Matrix b, Form form) noexcept nogil:
    return Coefficients(b.data, b.stride, b.kernels.size, form)

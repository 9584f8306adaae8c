"""L S L^H on a dense panel: pivot columns, with the pivots' own rows on top and the boundary's below.

The first `positives` columns have sign +1 and the rest -1. The matrix z holds T numbers for each unknown, in a column.
The pivots are its unknowns from `first` on, and `boundary` names those of the other rows.
"""

import numpy as np

from mpidnc.kernels._table cimport (
    CONJUGATE, PLAIN, Coefficients, Columns, Division, Form, Product,
    as_is, at, block, column_range, columns_of, row_range, transposed, view,
)
from mpidnc.kernels.blas cimport gemm, herk

cdef enum:
    STEP = 24  # columns of a staircase that are taken as a rectangle
    NARROW = 24  # a panel is halved down to this width, so that products do most of the work
    TINY = 8  # the width from which a block of the inverse is found entry by entry
    FOR_BLAS = 64  # a product goes to BLAS from this many terms and columns on

STAIR_WIDTH = STEP

cdef double flops = 0  # of all factorizations so far, counted where they are done


cdef void factor(Matrix panel, int positives) noexcept nogil:
    """A pivot of the wrong sign gives NaN, which spreads to the residual, where every rank sees it."""
    cdef int width = panel.columns, half
    cdef Matrix below
    if width > NARROW or 0 < positives < width:
        half = positives if 0 < positives < width else (width // 2 + 5) // 6 * 6
        below = row_range(panel, half, panel.rows)
        factor(column_range(panel, 0, half), min(positives, half))
        update(column_range(below, half, width), column_range(below, 0, half), min(positives, half), 1)
        factor(column_range(below, half, width), max(positives - half, 0))
        return
    panel.kernels.cholesky(columns_of(panel), width, 1 if positives else -1)
    divide_by_upper(row_range(panel, width, panel.rows), panel, CONJUGATE, 1 if positives else -1)
    count_flops(4.0 * width * (width - 1) * (panel.rows - (2 * width - 1) / 3.0))


cdef void update(Matrix target, Matrix factors, int positives, double keep) noexcept nogil:
    """The lower trapezoid `target` becomes `keep` times itself, less the first columns of L S L^H. L is `factors`."""
    cdef int width = target.columns, inner = factors.columns
    cdef Product product = Product(
        target.rows, width, inner, columns_of(target), columns_of(factors), transposed(factors, CONJUGATE),
        positives, keep, True,
    )
    count_flops(4.0 * inner * width * (2 * target.rows - width + 1))
    if not is_for_blas(target, inner):
        target.kernels.multiply(&product)
        return
    if positives:
        update_by_blas(target, column_range(factors, 0, positives), -1, keep)
    if positives < inner:
        update_by_blas(target, column_range(factors, positives, inner), 1, 1 if positives else keep)


cdef inline bint is_for_blas(Matrix target, int inner) noexcept nogil:
    return target.kernels.lanes == 1 and min(target.columns, inner) >= FOR_BLAS


cdef void update_by_blas(Matrix target, Matrix factors, double weight, double keep) noexcept nogil:
    cdef int width = target.columns
    cdef Matrix top = row_range(factors, 0, width)
    herk(weight, top, keep, target)
    gemm(weight, row_range(factors, width, target.rows), top, c'C', keep, row_range(target, width, target.rows))


cdef void subtract_product(Matrix target, Matrix a, Matrix b, double keep) noexcept nogil:
    """target = keep target - a b"""
    cdef Product product = Product(
        target.rows, target.columns, a.columns, columns_of(target), columns_of(a), as_is(b, PLAIN),
        a.columns, keep, False,
    )
    if is_for_blas(target, a.columns):
        gemm(-1, a, b, c'N', keep, target)
    else:
        target.kernels.multiply(&product)


cdef void divide_by_upper(Matrix x, Matrix triangle, Form form, double sign) noexcept nogil:
    """x = sign x L^-T, or sign x L^-H"""
    cdef Division division = Division(x.rows, x.columns, columns_of(x), transposed(triangle, form), sign)
    x.kernels.divide(&division)


cdef void divide_by_lower(Matrix x, Matrix triangle, Form form) noexcept nogil:
    """x = x L^-1, or x conj(L)^-1: the same from the last column to the first."""
    cdef int last = x.columns - 1
    cdef Coefficients backwards = Coefficients(at(triangle, last, last), -x.kernels.size, -triangle.stride, form)
    cdef Division division = Division(x.rows, x.columns, Columns(at(x, 0, last), -x.stride, NULL), backwards, 1)
    x.kernels.divide(&division)


cdef void forward(Matrix panel, Matrix z, int first, const int* boundary) noexcept nogil:
    """z = L^-1 z"""
    cdef int pivots = panel.columns
    cdef Matrix own = column_range(z, first, first + pivots), below = row_range(panel, pivots, panel.rows)
    cdef Product product = Product(
        z.rows, below.rows, pivots, Columns(z.data, z.stride, boundary), columns_of(own), transposed(below, PLAIN),
        pivots, 1, False,
    )
    divide_by_upper(own, panel, PLAIN, 1)
    z.kernels.multiply(&product)


cdef void backward(Matrix panel, int positives, Matrix z, int first, const int* boundary) noexcept nogil:
    """z = L^-H S z"""
    cdef int pivots = panel.columns
    cdef Matrix own = column_range(z, first, first + pivots), below = row_range(panel, pivots, panel.rows)
    take_out(column_range(own, 0, positives), 1, column_range(below, 0, positives), z, boundary)
    take_out(column_range(own, positives, pivots), -1, column_range(below, positives, pivots), z, boundary)
    divide_by_lower(own, panel, CONJUGATE)


cdef inline void take_out(Matrix own, double sign, Matrix below, Matrix z, const int* boundary) noexcept nogil:
    cdef Product product = Product(
        z.rows, own.columns, below.rows, columns_of(own), Columns(z.data, z.stride, boundary), as_is(below, CONJUGATE),
        below.rows, sign, False,
    )
    z.kernels.multiply(&product)


cdef void invert(Matrix panel, int positives, Matrix inverse, double keep) noexcept nogil:
    """Extend Z = A^-1 from the boundary to the whole front. With p for a few pivots and b for all below (Takahashi):

    Z_bp L_pp = U_bp - Z_bb L_bp,   Z_pp L_pp = U_pp - Z_pb L_bp + L_pp^-H S

    U is `keep` times what the pivots' columns of `inverse` hold. The second equation is this same task, on L_pp alone.
    """
    cdef int end = panel.columns, rows = panel.rows, first
    cdef int width = 4 * NARROW if is_for_blas(panel, end // 3) else NARROW if rows > NARROW else TINY
    cdef Matrix triangle, below, z_pp, z_bp
    while end:
        first = max(end - width, positives if end > positives else 0)
        triangle, below = block(panel, first, end, first, end), block(panel, end, rows, first, end)
        z_pp, z_bp = block(inverse, first, end, first, end), block(inverse, end, rows, first, end)
        subtract_product(z_bp, block(inverse, end, rows, end, rows), below, keep)
        divide_by_lower(z_bp, triangle, PLAIN)
        panel.kernels.mirror(columns_of(z_pp), rows - first, z_pp.columns)
        subtract_product(z_pp, block(inverse, first, end, end, rows), below, keep)
        if z_pp.columns > TINY:
            invert(triangle, z_pp.columns if first < positives else 0, z_pp, 1)
        else:
            panel.kernels.invert_block(
                columns_of(z_pp), columns_of(triangle), z_pp.columns, 1 if first < positives else -1
            )
        end = first


cdef double count_flops(double done) noexcept nogil:
    global flops
    flops += done
    return flops


def flops_done():
    return flops


def factor_panel(panel, int positives, double own_flops):
    """Several processes repeat this work, so each counts only the flops of its own entries."""
    cdef double before = flops
    cdef Matrix columns = view(panel)
    with nogil:
        factor(columns, positives)
    count_flops(before + own_flops - flops)


def mirror_image(factors, rows, int positives):
    """Some rows of L as columns of S L^H, each contiguous."""
    image = np.empty((len(rows), factors.shape[1]), factors.dtype)
    _mirror_image(image, factors, rows, positives)
    return image


ctypedef fused ordinary:
    float complex
    double complex


def _mirror_image(ordinary[:, ::1] image, const ordinary[:, :] factors, const Py_ssize_t[::1] rows, int positives):
    cdef Py_ssize_t i, j
    cdef int sign
    for i in range(rows.shape[0]):
        for j in range(factors.shape[1]):
            sign = 1 if j < positives else -1
            image[i, j].real, image[i, j].imag = sign * factors[rows[i], j].real, -sign * factors[rows[i], j].imag


def subtract_staircase(target, left, right, const int[::1] top):
    """target -= left right, in each column j from row `top[j]` down. `top` rises; entries above it may change too."""
    cdef Matrix stairs = view(target), factors = view(left), image = view(right)
    cdef int column
    for column in range(stairs.columns):
        count_flops(8.0 * factors.columns * (stairs.rows - top[column]))
    if stairs.columns:
        with nogil:
            staircase(stairs, factors, image, &top[0])


cdef void staircase(Matrix target, Matrix left, Matrix right, const int* top) noexcept nogil:
    """The rows that all columns have go in one product, and the steps above them are halved."""
    cdef int width = target.columns, half = (width // 2 + 3) // 4 * 4
    cdef int full = min(top[0 if width <= STEP else width - 1], target.rows)
    subtract_product(row_range(target, full, target.rows), row_range(left, full, target.rows), right, 1)
    if width > STEP:
        staircase(block(target, 0, full, 0, half), left, column_range(right, 0, half), top)
        staircase(block(target, 0, full, half, width), left, column_range(right, half, width), top + half)


def substitute_forward(triangle, z):
    """z (pivots x T) = L^-1 z"""
    forward(view(triangle), view(z.T), 0, NULL)


def substitute_backward(triangle, int positives, z):
    """z (pivots x T) = L^-H S z"""
    backward(view(triangle), positives, view(z.T), 0, NULL)


def invert_triangle(triangle, int positives, inverse):
    """Solve Z L = U + L^-H S for a Hermitian Z. `inverse` holds the lower triangle of U, and then all of Z."""
    invert(view(triangle), positives, view(inverse), 1)

"""The inner loop of `UserTree.power_beyond`: a Barnes-Hut walk for each RRH."""

import numpy as np

from libc.math cimport fmax, pow


cdef struct Box:  # a row of `UserTree.boxes`; the moments are weighted by power and taken about (x, y)
    double left, bottom, right, top
    double power, x, y
    double xx, xy, yy
    double cubed


cdef struct User:
    double x, y, power


cdef inline double square(double x, double y) noexcept nogil:
    return x * x + y * y


cdef inline double nearest(const Box* box, double x, double y) noexcept nogil:
    """The squared distance to the box."""
    cdef double dx = box.left - x if x < box.left else x - box.right if x > box.right else 0
    cdef double dy = box.bottom - y if y < box.bottom else y - box.top if y > box.top else 0
    return square(dx, dy)


cdef inline double farthest(const Box* box, double x, double y) noexcept nogil:
    return square(max(x - box.left, box.right - x), max(y - box.bottom, box.top - y))


cdef inline double expansion(const Box* box, double x, double y, double alpha) noexcept nogil:
    """Σ P d^-α over a box, to second order. The Hessian of r^-α is α r^(-α-2) ((α + 2) u u^T - I)."""
    cdef double dx = box.x - x, dy = box.y - y, r2 = square(dx, dy)
    cdef double radial = (box.xx * dx * dx + 2 * box.xy * dx * dy + box.yy * dy * dy) / r2
    return pow(r2, -alpha / 2) * (box.power + alpha / (2 * r2) * ((alpha + 2) * radial - box.xx - box.yy))


def walk(
    const double[:, ::1] rrh_xy,
    const double[:, ::1] box_rows,
    const double[:, :, ::1] leaves,
    double radius,
    double alpha,
    double tolerance,
):
    cdef const Box* boxes = <const Box*> &box_rows[0, 0]
    cdef const Box* box
    cdef const User* user
    cdef Py_ssize_t first_leaf = leaves.shape[0] - 1, rrh, node, child, waiting, member
    cdef Py_ssize_t[64] stack  # one entry for each level of the tree
    cdef double x, y, gap, r2, total, inside = radius * radius
    cdef double third_order = alpha * (alpha + 1) * (alpha + 2) / 6  # Taylor's remainder of r^-α
    cdef bint second_is_nearer
    result = np.empty(rrh_xy.shape[0])
    cdef double[::1] totals = result

    for rrh in range(rrh_xy.shape[0]):
        x, y = rrh_xy[rrh, 0], rrh_xy[rrh, 1]
        total, stack[0], waiting = 0, 0, 1
        while waiting:
            waiting -= 1
            node = stack[waiting]
            box = &boxes[node]
            gap = nearest(box, x, y)
            if box.power == 0 or farthest(box, x, y) < inside:
                continue
            if gap >= inside and third_order * box.cubed * pow(gap, -(alpha + 3) / 2) <= tolerance * total:
                total += fmax(expansion(box, x, y, alpha), 0)
            elif node >= first_leaf:
                for member in range(leaves.shape[1]):
                    user = <const User*> &leaves[node - first_leaf, member, 0]
                    r2 = square(user.x - x, user.y - y)
                    if r2 >= inside:
                        total += user.power * pow(r2, -alpha / 2)
            else:  # the nearer child first: the sooner the total grows, the fewer boxes must be opened
                child = 2 * node + 1
                second_is_nearer = nearest(&boxes[child + 1], x, y) < nearest(&boxes[child], x, y)
                stack[waiting], stack[waiting + 1] = child + 1 - second_is_nearer, child + second_is_nearer
                waiting += 2
        totals[rrh] = total
    return result

from mpidnc.solver.blas cimport Matrix, number

cdef Matrix view(number[:, :] array) noexcept
cdef void factor(Matrix panel, int positives) noexcept nogil
cdef void update(Matrix target, Matrix factors, int positives) noexcept nogil
cdef void forward(Matrix panel, Matrix z, const int* rows) noexcept nogil
cdef void backward(Matrix panel, int positives, Matrix z, const int* rows) noexcept nogil
cdef int invert(Matrix panel, int positives, Matrix outer, Matrix inverse) except -1
cdef void count_flops(double done) noexcept nogil

from mpidnc.kernels._table cimport Matrix

cdef void factor(Matrix panel, int positives) noexcept nogil
cdef void update(Matrix target, Matrix factors, int positives, double keep) noexcept nogil
cdef void forward(Matrix panel, Matrix z, int first, const int* boundary) noexcept nogil
cdef void backward(Matrix panel, int positives, Matrix z, int first, const int* boundary) noexcept nogil
cdef void invert(Matrix panel, int positives, Matrix inverse, double keep) noexcept nogil
cdef double count_flops(double done) noexcept nogil

/* The inner loops over a sparse column, written on pairs of doubles so that compilers vectorize them.
 * A column has `count` entries: complex `value[e]` in row `row[e]`. z has `width` complex numbers per row.
 *
 * The build is for the baseline CPU. Where the loader can choose, a second copy uses AVX2 and FMA. */
#include <stddef.h>

#if defined(__x86_64__) && defined(__GLIBC__) && defined(__GNUC__) && !defined(__clang__) && __GNUC__ >= 12
#define VECTORIZED __attribute__((target_clones("default", "arch=x86-64-v3"), unused)) static
#else
#define VECTORIZED static inline
#endif

/* z[row[e]] -= sign value[e] own */
VECTORIZED void scatter_column(int count, const int *row, const void *value, double sign, const void *own,
                               void *z, ptrdiff_t width)
{
    const double *restrict a = value, *restrict x = own;
    for (int e = 0; e < count; e++) {
        double re = sign * a[2 * e], im = sign * a[2 * e + 1];
        double *restrict y = (double *)z + 2 * width * row[e];
        for (ptrdiff_t t = 0; t < width; t++) {
            y[2 * t] -= re * x[2 * t] + -im * x[2 * t + 1];
            y[2 * t + 1] -= re * x[2 * t + 1] + im * x[2 * t];
        }
    }
}

/* own -= the sum of conj(value[e]) z[row[e]] */
VECTORIZED void gather_column(int count, const int *row, const void *value, void *own, const void *z,
                              ptrdiff_t width)
{
    const double *restrict a = value;
    double *restrict y = own;
    for (int e = 0; e < count; e++) {
        double re = a[2 * e], im = a[2 * e + 1];
        const double *restrict x = (const double *)z + 2 * width * row[e];
        for (ptrdiff_t t = 0; t < width; t++) {
            y[2 * t] -= re * x[2 * t] + im * x[2 * t + 1];
            y[2 * t + 1] -= re * x[2 * t + 1] + -im * x[2 * t];
        }
    }
}

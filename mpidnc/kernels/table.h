/* What every copy of the kernels offers. Matrices are column-major, and strides count bytes. */
#ifndef TABLE_H
#define TABLE_H
#include <stddef.h>

typedef enum { PLAIN = 1, CONJUGATE = -1 } Form;

typedef struct {
    char *data; /* column j starts at data + stride * index[j], or at data + stride * j without an index */
    ptrdiff_t stride;
    const int *index;
} Columns;

typedef struct {
    const char *data; /* b(k, j) is at data + k * down + j * across, and is taken in this form */
    ptrdiff_t down, across;
    Form form;
} Coefficients;

/* c = keep c - a S b, where S has `positives` times +1 and then -1. With keep = 0, c need not hold numbers. */
typedef struct {
    int rows, columns, inner;
    Columns c, a;
    Coefficients b;
    int positives;
    double keep;
    int is_lower; /* only c's lower trapezoid counts; what is above it may change */
} Product;

/* x = sign x b^-1, where b is upper triangular with a real diagonal. */
typedef struct {
    int rows, columns;
    Columns x;
    Coefficients b;
    double sign;
} Division;

/* Where the columns `first:end` of a lower triangle of `count` rows lie in a front: (i, j) is at column[j][row[i]]. */
typedef struct {
    int count, first, end;
    const int *row;
    char **column;
} Places;

/* The columns `first:end` of a Hermitian matrix with a real `diagonal`, and these entries below it. */
typedef struct {
    int first, end;
    const int *start, *row;
    const int *alike; /* so many columns from each one on have its rows and its sign, and so are one dense block */
    const char *entries;
    const double *diagonal;
} Sparse;

/* Ordinary complex numbers, with `rows` for each of a few snapshots. */
typedef struct {
    Columns rows;
    int snapshots, is_single;
    ptrdiff_t step; /* to the next snapshot */
} Snapshots;

/* A factor for each row of a target, or none. A negative one multiplies by its size, and conjugates. */
typedef struct {
    const double *factor;
    ptrdiff_t step; /* in numbers, to the next snapshot's; 0 if all share them */
} Scale;

/* The columns that count, and a real factor for each. Either may be absent. */
typedef struct {
    const unsigned char *mask;
    const char *factor;
} Weights;

/* A count of vectors must fill whole registers. */
typedef struct {
    int size, lanes, is_single; /* of a number: its bytes, and its snapshots */

    void (*multiply)(const Product *);
    void (*divide)(const Division *);
    void (*cholesky)(Columns, int size, double sign);
    void (*invert_block)(Columns z, Columns triangle, int size, double sign);
    void (*mirror)(Columns, int rows, int columns);

    void (*set)(char *, double);
    void (*add_triangle)(const Places *, Columns);
    void (*take_triangle)(const Places *, Columns);
    void (*subtract_outer)(const Places *, const char *a, double sign);
    void (*add_quadratic)(const Places *, const char *a, char *sum);

    void (*forward)(const Sparse *, Columns z, int vectors);
    void (*backward)(const Sparse *, Columns z, int vectors);
    void (*subtract_product)(const Sparse *, Columns z, Columns residual, int vectors);
    void (*add_gains)(const Sparse *, double *sums);
    void (*add_factor_gains)(const Sparse *, const double *weight, double *by_column, double *by_row);
    void (*lower_influence)(const Sparse *, const double *sums, double *bound);

    void (*load)(Columns, const Snapshots *, Scale, int count, int vectors);
    void (*store)(const Snapshots *, Columns, int count, int vectors);
    void (*move)(Columns, Columns, Scale, int adds, int count, int vectors);
    void (*combine)(Columns y, const char *keep, Columns x, const char *factor, int count, int vectors);
    void (*add_squares)(Columns, int count, int vectors, Weights, double *sums);
} Kernels;
#endif

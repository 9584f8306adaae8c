/* The matrix's own columns against vectors. z has a column for each unknown, with a row for each vector. */

enum { MOST_PACKS = IN_LANES ? 5 : 4 };

/* The entries below one diagonal, and the rows of the vectors from `done` on. */
typedef struct {
    const number *a;
    const int *row;
    int count, done;
} Below;

#define PACKS_OF(z, unknown) ((pack *)((number *)((z).data + (z).stride * (unknown)) + below.done))

/* The sum of conj(a_e) z_e. */
INLINE void gather(int packs, Below below, Columns z, pack *result)
{
    sum sums[MOST_PACKS];
    EACH(t, packs) sums[t] = (sum){0};
    for (int e = 0; e < below.count; e++) {
        const pack *x = PACKS_OF(z, below.row[e]);
        part re = RE(below.a[e]), im = -IM(below.a[e]);
        EACH(t, packs) add_by_re(&sums[t], x[t], re), add_by_im(&sums[t], x[t], im);
    }
    EACH(t, packs) result[t] = total(sums[t]);
}

/* z_e -= sign a_e y */
INLINE void scatter(int packs, Below below, Columns z, const pack *given, real sign)
{
    pack y[MOST_PACKS], turned[MOST_PACKS];
    EACH(t, packs) y[t] = times(given[t], constant(sign)), turned[t] = pack_times_i(y[t]);
    for (int e = 0; e < below.count; e++) {
        pack *x = PACKS_OF(z, below.row[e]);
        part re = RE(below.a[e]), im = IM(below.a[e]);
        EACH(t, packs) x[t] = minus_times(minus_times(x[t], y[t], re), turned[t], im);
    }
}

INLINE void forward_packs(int packs, Below below, int unknown, real sign, Columns z, Columns unused)
{
    scatter(packs, below, z, PACKS_OF(z, unknown), sign);
}

INLINE void backward_packs(int packs, Below below, int unknown, real sign, Columns z, Columns unused)
{
    pack known[MOST_PACKS], *y = PACKS_OF(z, unknown);
    gather(packs, below, z, known);
    EACH(t, packs) y[t] = times(minus_times(y[t], known[t], constant(1)), constant(sign));
}

INLINE void product_packs(int packs, Below below, int unknown, real diagonal, Columns z, Columns residual)
{
    pack later[MOST_PACKS], *own = PACKS_OF(z, unknown), *r = PACKS_OF(residual, unknown);
    gather(packs, below, z, later);
    EACH(t, packs) r[t] = minus_times(minus_times(r[t], own[t], constant(diagonal)), later[t], constant(1));
    scatter(packs, below, residual, own, 1);
}

/* The same two for a block of columns: x = keep x - sign z conj(block), and z -= sign x block^T. */
INLINE void gather_block(const Sparse *m, int u, int vectors, Columns z, Columns x, real keep, real sign)
{
    int count = m->start[u + 1] - m->start[u];
    Coefficients block = {m->entries + m->start[u] * sizeof(number), sizeof(number), count * sizeof(number), CONJUGATE};
    z.index = m->row + m->start[u];
    multiply(&(Product){vectors, m->alike[u], count, from_column(x, u), z, block, sign > 0 ? count : 0, keep, 0});
}

INLINE void scatter_block(const Sparse *m, int u, int vectors, Columns z, Columns x, real sign)
{
    int count = m->start[u + 1] - m->start[u], width = m->alike[u];
    Coefficients block = {m->entries + m->start[u] * sizeof(number), count * sizeof(number), sizeof(number), PLAIN};
    z.index = m->row + m->start[u];
    multiply(&(Product){vectors, count, width, z, from_column(x, u), block, sign > 0 ? width : 0, 1, 0});
}

INLINE void product_block(const Sparse *m, int u, int vectors, Columns z, Columns residual)
{
    gather_block(m, u, vectors, z, residual, 1, 1);
    scatter_block(m, u, vectors, residual, z, 1);
    for (int j = u; j < u + m->alike[u]; j++) {
        pack *r = (pack *)COLUMN(residual, j), *own = (pack *)COLUMN(z, j);
        for (int t = 0; t < vectors / PACK; t++)
            r[t] = minus_times(r[t], own[t], constant(m->diagonal[u]));
    }
}

enum { FOR_A_BLOCK = 4 }; /* columns that are alike, as those of one RRH's antennas are */

#define OVER_COLUMNS(loop, other, for_a_block)                                                          \
    const Sparse m = *matrix;                                                                           \
    int all = vectors / PACK, passes = (all + MOST_PACKS - 1) / MOST_PACKS;                             \
    int most = passes ? (all + passes - 1) / passes : 0;                                                \
    for (int u = m.first; u < m.end; u++) {                                                             \
        real sign = m.diagonal[u];                                                                      \
        int entry = m.start[u];                                                                         \
        Below below = {(const number *)m.entries + entry, m.row + entry, m.start[u + 1] - entry, 0};    \
        if (m.alike[u] >= FOR_A_BLOCK)                                                                  \
            for_a_block, u += m.alike[u] - 1;                                                           \
        else                                                                                            \
            for (int left = all; left > 0; left -= most, below.done += most * PACK)                     \
                WITH_PACKS(MIN(left, most), MOST_PACKS, loop(packs, below, u, sign, z, other))          \
    }

/* z = L^-1 z, for columns that are their own columns of L */
KERNEL void forward(const Sparse *matrix, Columns z, int vectors)
{
    OVER_COLUMNS(forward_packs, z, scatter_block(matrix, u, vectors, z, z, sign))
}

/* z = L^-H S z, for such columns, of which no two are neighbours */
KERNEL void backward(const Sparse *matrix, Columns z, int vectors)
{
    OVER_COLUMNS(backward_packs, z, gather_block(matrix, u, vectors, z, z, sign, sign))
}

/* residual -= A z */
KERNEL void subtract_product(const Sparse *matrix, Columns z, Columns residual, int vectors)
{
    OVER_COLUMNS(product_packs, residual, product_block(matrix, u, vectors, z, residual))
}

/* The next three have a double for each unknown and lane, and g = |a|² for each entry. */
#define OVER_GAINS(...)                                                                    \
    const Sparse m = *matrix;                                                              \
    for (ptrdiff_t u = m.first; u < m.end; u++)                                            \
        for (ptrdiff_t e = m.start[u]; e < m.start[u + 1]; e++) {                          \
            const real *a = (const real *)((const number *)m.entries + e);                 \
            ptrdiff_t column = u * LANES, row = m.row[e] * (ptrdiff_t)LANES;               \
            double g[LANES];                                                               \
            EACH(l, LANES) g[l] = (double)a[l] * a[l] + (double)a[LANES + l] * a[LANES + l]; \
            __VA_ARGS__                                                                    \
        }

/* The sum of g over each unknown's entries. */
KERNEL void add_gains(const Sparse *matrix, double *restrict sums)
{
    OVER_GAINS(EACH(l, LANES) sums[column + l] += g[l];
        EACH(l, LANES) sums[row + l] += g[l];)
}

/* For columns of L: the sum of g weight[row] over each column, and the sum of g over each row. */
KERNEL void add_factor_gains(
    const Sparse *matrix, const double *restrict weight, double *restrict by_column, double *restrict by_row)
{
    OVER_GAINS(EACH(l, LANES) by_column[column + l] += g[l] * weight[row + l];
        EACH(l, LANES) by_row[row + l] += g[l];)
}

/* Lower each bound on |A^-1 e_u|², given those sums. For a neighbour v, A e_v / a is e_u and little else, so
 * |A^-1 e_u|² <= (1 + sqrt(1 + sums_v - g))² / g <= 4/3 (4 + sums_v - g) / g. */
KERNEL void lower_influence(const Sparse *matrix, const double *restrict sums, double *restrict bound)
{
#define BY(v) (4.0 / 3 * (4 + sums[v + l] * (1 + 1e-15) - g[l]) * g_inverse[l])
    OVER_GAINS(double g_inverse[LANES], all_lanes = 0;
        EACH(l, LANES) all_lanes += g[l];
        if (all_lanes < 16 / 3.0) continue; /* no bound below 1 can come of it */
        EACH(l, LANES) g_inverse[l] = 1 / g[l];
        EACH(l, LANES) bound[column + l] = MIN(BY(row), bound[column + l]);
        EACH(l, LANES) bound[row + l] = MIN(BY(column), bound[row + l]);)
}

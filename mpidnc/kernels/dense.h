/* Dense blocks. A strip of a few packs of rows is copied to the first cache, and meets the coefficients tile by tile.
 *
 * The copy takes the signs S. It is conjugated where the coefficients should be, and so is the sum. */

enum {
    DEPTH = MIN(64, 16384 / (TILE_PACKS * sizeof(pack))), /* columns of a strip */
    BREADTH = 196608 / (DEPTH * sizeof(number)),          /* columns of coefficients, for the second cache */
    LINE = 64,
};

typedef struct {
    int row, packs; /* only the first strip's `row` can be negative: its first pack is then partly outside */
    pack (*copy)[TILE_PACKS];
} Strip;

/* Strips are nearly equal, with the thinner ones on top. */
INLINE Strip next_strip(Strip strip, int rows)
{
    int row = strip.row + strip.packs * PACK, left = (rows - row) / PACK;
    return (Strip){row, left ? left / ((left + TILE_PACKS - 1) / TILE_PACKS) : 0, strip.copy};
}

#define FOR_STRIPS(strip, first, rows, copy)                                                                   \
    for (Strip strip = next_strip((Strip){(first) - ((first) - (rows) + (rows) * PACK) % PACK, 0, copy}, rows); \
         strip.packs; strip = next_strip(strip, rows))

INLINE void copy_column(int packs, int row, pack *copy, const number *column, real sign, real form)
{
    int outside = PACK > 1 && row < 0;
    if (outside)
        EACH(i, PACK) ((number *)copy)[i] = row + i < 0 ? (number){0} : in_form(column[row + i], sign, form);
    EACH(i, packs) if (i >= outside) copy[i] = pack_in_form(((const pack *)(column + row))[i], sign, form);
}

/* column = keep column + terms */
INLINE void put_column(int packs, int row, number *column, real keep, const pack *terms)
{
    int outside = PACK > 1 && row < 0;
    pack *target = (pack *)(column + row);
    if (outside) {
        pack first = terms[0];
        for (int i = 0; i < row + PACK; i++) {
            number term = ((number *)&first)[i - row];
            if (keep)
                term = minus_times(term, column[i], constant(-keep));
            column[i] = term;
        }
    }
    if (keep) {
        EACH(i, packs) if (i >= outside) target[i] = minus_times(terms[i], target[i], constant(-keep));
    } else
        EACH(i, packs) if (i >= outside) target[i] = terms[i];
}

INLINE void tile(int packs, int columns, Strip strip, const Product *p, int j)
{
    sum sums[TILE_PACKS][TILE_COLUMNS];
    ptrdiff_t down = p->b.down, across = p->b.across;
    const char *b = p->b.data + j * across;
    EACH(n, columns) EACH(i, packs) {
        sums[i][n] = (sum){0};
        __builtin_prefetch((pack *)(COLUMN(p->c, j + n) + strip.row) + i, 1);
    }
    for (int k = 0, inner = p->inner; k < inner; k++, b += down)
        add_term(packs, columns, sums, strip.copy[k], b, across);
    real keep = p->keep, form = p->b.form;
    EACH(n, columns) {
        pack terms[TILE_PACKS];
        EACH(i, packs) terms[i] = pack_in_form(total(sums[i][n]), -1, form);
        put_column(packs, strip.row, COLUMN(p->c, j + n), keep, terms);
    }
}

INLINE int columns_for(int packs)
{
    return IN_LANES && BITS < 512 && packs == 2 ? 2 : MIN(TILE_SUMS / packs, TILE_COLUMNS); /* 2 x 3 would spill */
}

INLINE int tiles_of(int packs, Strip strip, const Product *p, int j, int until, int end)
{
    for (; j < until && end - j >= columns_for(packs); j += columns_for(packs))
        tile(packs, columns_for(packs), strip, p, j);
    if (columns_for(packs) > 2 && j < until && end - j >= 2)
        tile(packs, 2, strip, p, j), j += 2;
    if (j < until)
        tile(packs, 1, strip, p, j++);
    return j;
}

/* Tiles from column j on, until column `until` is reached, and none past `end`. Returns the next column. */
KERNEL int tiles(Strip strip, const Product *p, int j, int until, int end)
{
    WITH_PACKS(strip.packs, TILE_PACKS, return tiles_of(packs, strip, p, j, until, end));
    return j;
}

KERNEL void copy_strip(Strip strip, Columns a, int columns, int positives, real form)
{
    WITH_PACKS(strip.packs, TILE_PACKS, for (int k = 0; k < columns; k++)
        copy_column(packs, strip.row, strip.copy[k], COLUMN(a, k), k < positives ? 1 : -1, form));
}

INLINE Columns from_column(Columns a, int first)
{
    if (a.index)
        return (Columns){a.data, a.stride, a.index + first};
    return (Columns){a.data + first * a.stride, a.stride, NULL};
}

INLINE Coefficients from_entry(Coefficients b, int k, int j)
{
    return (Coefficients){b.data + k * b.down + j * b.across, b.down, b.across, b.form};
}

/* The columns `first:end`, of a product whose terms fit a strip. */
INLINE void multiply_block(const Product *p, int first, int end)
{
    pack copy[DEPTH][TILE_PACKS] __attribute__((aligned(LINE)));
    FOR_STRIPS(strip, p->is_lower ? first : 0, p->rows, copy) {
        int j = first, last = p->is_lower ? MIN(end, strip.row + strip.packs * PACK) : end;
        copy_strip(strip, p->a, p->inner, p->positives, p->b.form);
        for (Strip rest = strip; j < last; rest.row += PACK, rest.packs--, rest.copy = (void *)&rest.copy[0][1])
            j = tiles(rest, p, j, p->is_lower ? MIN(last, rest.row + PACK) : last, last);
    }
}

KERNEL void multiply(const Product *whole)
{
    Product p = *whole;
    int left = p.inner, parts = (left + DEPTH - 1) / DEPTH;
    do {
        p.inner = parts > 1 ? left / parts : left;
        int breadth = BREADTH * DEPTH / (p.inner + 1);
        for (int j = 0; j < p.columns; j += breadth)
            multiply_block(&p, j, MIN(j + breadth, p.columns));
        p.a = from_column(p.a, p.inner), p.b = from_entry(p.b, p.inner, 0);
        p.positives -= p.inner, left -= p.inner, p.keep = 1;
    } while (--parts > 0);
}

/* The substitution within one tile's columns. */
INLINE void divide_tile(int packs, Strip strip, Coefficients b, const part *reciprocal, int first, int end)
{
    for (int j = first; j < end; j++) {
        pack x[TILE_PACKS];
        EACH(i, packs) x[i] = strip.copy[j][i];
        for (int k = first; k < j; k++) {
            number c = *(const number *)from_entry(b, k, j).data;
            EACH(i, packs) x[i] = minus_times(x[i], strip.copy[k][i], RE(c));
            EACH(i, packs) x[i] = minus_times(x[i], pack_times_i(strip.copy[k][i]), IM(c));
        }
        EACH(i, packs) strip.copy[j][i] = times(x[i], reciprocal[j]);
    }
}

INLINE void divide_strip(int packs, Strip strip, const Division *d, const part *reciprocal)
{
    Product earlier = {.c = {(char *)strip.copy, sizeof *strip.copy}, .b = d->b, .keep = 1};
    real form = d->b.form;
    earlier.b.form = PLAIN;
    for (int j = 0, end; j < d->columns; j = end) {
        earlier.inner = j, end = MIN(j + columns_for(packs), d->columns);
        if (j)
            tiles((Strip){0, packs, strip.copy}, &earlier, j, end, end);
        divide_tile(packs, strip, d->b, reciprocal, j, end);
    }
    for (int j = 0; j < d->columns; j++) {
        pack x[TILE_PACKS];
        EACH(i, packs) x[i] = pack_in_form(strip.copy[j][i], 1, form);
        put_column(packs, strip.row, COLUMN(d->x, j), 0, x);
    }
}

KERNEL void divide(const Division *whole)
{
    pack copy[DEPTH][TILE_PACKS] __attribute__((aligned(LINE)));
    part reciprocal[DEPTH];
    Division d = *whole;
    for (int left = d.columns; left > 0; d.sign = 1) {
        d.columns = MIN(left, DEPTH), left -= d.columns;
        for (int j = 0; j < d.columns; j++)
            reciprocal[j] = 1 / RE(*(const number *)from_entry(d.b, j, j).data);
        FOR_STRIPS(strip, 0, d.rows, copy) {
            copy_strip(strip, d.x, d.columns, d.sign > 0 ? d.columns : 0, d.b.form);
            WITH_PACKS(strip.packs, TILE_PACKS, divide_strip(packs, strip, &d, reciprocal));
        }
        Columns rest = from_column(d.x, d.columns);
        multiply(&(Product){d.rows, left, d.columns, rest, d.x, from_entry(d.b, 0, d.columns), d.columns, d.sign, 0});
        d.x = rest, d.b = from_entry(d.b, d.columns, d.columns);
    }
}

/* A small block, as sign L L^H. A pivot of the wrong sign gives NaN. */
KERNEL void cholesky(Columns a, int size, double sign)
{
    a.index = NULL;
    for (int j = 0; j < size; j++) {
        part reciprocal = constant(1);
        for (int i = j; i < size; i++) {
            number x = times(COLUMN(a, j)[i], constant(sign)), by_im = {0};
            for (int k = 0; k < j; k++) {
                x = minus_times(x, COLUMN(a, k)[i], RE(COLUMN(a, k)[j]));
                by_im = minus_times(by_im, COLUMN(a, k)[i], IM(COLUMN(a, k)[j]));
            }
            x = minus_times(x, times_i(by_im), constant(1));
            if (i == j)
                COLUMN(a, j)[j] = NUMBER(root(RE(x)), constant(0)), reciprocal = 1 / RE(COLUMN(a, j)[j]);
            else
                COLUMN(a, j)[i] = times(x, reciprocal);
        }
    }
}

/* Solve Z L = U + sign L^-H for a small Hermitian Z, which takes the place of U. Only U's lower triangle counts.
 * Each column is mirrored before the next one uses it, so that rounding errors stay Hermitian and cancel later. */
KERNEL void invert_block(Columns z, Columns triangle, int size, double sign)
{
    z.index = triangle.index = NULL;
    for (int j = size - 1; j >= 0; j--) {
        const number *l = COLUMN(triangle, j);
        part reciprocal = 1 / RE(l[j]);
        for (int i = size - 1; i >= j; i--) {
            number x = COLUMN(z, j)[i], by_im = {0};
            for (int k = j + 1; k < size; k++) {
                x = minus_times(x, COLUMN(z, k)[i], RE(l[k]));
                by_im = minus_times(by_im, COLUMN(z, k)[i], IM(l[k]));
            }
            x = plus(x, times_i(by_im));
            if (i == j)
                x = NUMBER(RE(x) + constant(sign) * reciprocal, constant(0));
            COLUMN(z, j)[i] = x = times(x, reciprocal);
            COLUMN(z, i)[j] = in_form(x, 1, CONJUGATE);
        }
    }
}

/* Make a matrix Hermitian in its first rows, from the lower part of its first columns. */
KERNEL void mirror(Columns a, int rows, int columns)
{
    enum { AT_ONCE = 8 };
    a.index = NULL;
    for (int first = 0; first < columns; first += AT_ONCE)
        for (int i = first + 1; i < rows; i++)
            for (int j = first, end = MIN(MIN(first + AT_ONCE, columns), i); j < end; j++)
                COLUMN(a, i)[j] = in_form(COLUMN(a, j)[i], 1, CONJUGATE);
    for (int j = 0; j < columns; j++)
        IM(COLUMN(a, j)[j]) = constant(0);
}

/* One copy of the kernels. setup.py compiles it for each of these settings, as the table named KERNELS:
 *
 *   SINGLE     0 or 1
 *   BITS       128, 256 or 512: the registers' width
 *   IN_LANES   whether a number holds a register of snapshots, or one */
#include <tgmath.h>

#include "table.h"

#if defined(__x86_64__) && BITS == 512 && !defined(ANY_PROCESSOR)
#define TARGET __attribute__((target("avx512f,fma")))
#elif defined(__x86_64__) && BITS == 256 && !defined(ANY_PROCESSOR)
#define TARGET __attribute__((target("avx2,fma")))
#else
#define TARGET
#endif
#if defined(__x86_64__) && !defined(ANY_PROCESSOR) /* or the compiler would load a value again for each use */
#define IN_REGISTER(x) __asm__("" : "+v"(x))
#else
#define IN_REGISTER(x) (void)(x)
#endif
#define KERNEL TARGET static __attribute__((noinline))
#define INLINE TARGET static inline __attribute__((always_inline))
#define EACH(i, constant) _Pragma("GCC unroll 16") for (int i = 0; i < (constant); i++)
#define MIN(a, b) ((a) < (b) ? (a) : (b))

/* Runs a statement with the constant `packs` = count, so that the compiler keeps so many packs in registers. */
#define CASE(n, most, ...) case n: if (n <= most) { enum { packs = n <= most ? n : 1 }; __VA_ARGS__; } break;
#define CASES(...) \
    CASE(1, __VA_ARGS__) CASE(2, __VA_ARGS__) CASE(3, __VA_ARGS__) CASE(4, __VA_ARGS__) CASE(5, __VA_ARGS__)
#define WITH_PACKS(count, most, ...) switch (count) { CASES(most, __VA_ARGS__) }

#if SINGLE
typedef float real;
#define REALS (BITS / 32)
#else
typedef double real;
#define REALS (BITS / 64)
#endif

typedef real pair __attribute__((vector_size(2 * sizeof(real)), aligned(sizeof(real)), may_alias));

/* A tile's sums take three quarters of the registers: two for each pack and column. */
enum { TILE_PACKS = BITS == 512 ? 4 : 3, TILE_SUMS = BITS == 512 ? 12 : 6, TILE_COLUMNS = 4 };

#if IN_LANES
#include "number_in_lanes.h"
#else
#include "number_alone.h"
#endif

#define COLUMN(matrix, j) ((number *)((matrix).data + (matrix).stride * ((matrix).index ? (matrix).index[j] : (j))))

#include "dense.h"
#include "fronts.h"
#include "sparse.h"
#include "vectors.h"

const Kernels KERNELS = {
    sizeof(number), LANES, SINGLE,
    multiply, divide, cholesky, invert_block, mirror,
    set, add_triangle, take_triangle, subtract_outer, add_quadratic,
    forward, backward, subtract_product, add_gains, add_factor_gains, lower_influence,
    load, store, move, combine, add_squares,
};

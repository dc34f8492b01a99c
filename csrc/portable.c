/* The path for any processor: "vectors" of one element. It also shows what each operation must mean. */
#include "primitives.h"

#define PATH_TABLE pspm_portable
#define PATH_NAME "portable"

typedef double f64_vector;
#define f64_LANES 1
#define f64_splat(x) (x)
#define f64_load(at) (*(at))
#define f64_load_float(at) ((double)*(at))
#define f64_store(at, x) (*(at) = (x))
#define f64_add(a, b) ((a) + (b))
#define f64_sub(a, b) ((a) - (b))
#define f64_mul(a, b) ((a) * (b))
#define f64_max(a, b) ((a) > (b) ? (a) : (b)) /* b if a is NaN */
#define f64_at_least(a, b) ((uint32_t)((a) >= (b))) /* a bit for each lane */

typedef float f32_vector;
#define f32_LANES 1
#define f32_splat f64_splat
#define f32_load f64_load
#define f32_store f64_store
#define f32_add f64_add
#define f32_sub f64_sub
#define f32_mul f64_mul
#define f32_max f64_max
#define f32_at_least f64_at_least

typedef uint32_t u32_vector;
#define u32_LANES 1
#define u32_load f64_load
#define u32_store f64_store
#define u32_add f64_add
#define u32_xor(a, b) ((a) ^ (b))
#define u32_left(a, bits) ((a) << (bits))
#define u32_right(a, bits) ((a) >> (bits))

/* How many of four values lie below `limit`. */
static inline int count_below(const int64_t *at, int64_t limit) {
    return (at[0] < limit) + (at[1] < limit) + (at[2] < limit) + (at[3] < limit);
}

#include "path.h"

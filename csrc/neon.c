/* The 64-bit Arm path. Every such processor has NEON. */
#include "primitives.h"

#ifdef PSPM_HAS_NEON
#include <arm_neon.h>

#define PATH_TABLE pspm_neon
#define PATH_NAME "neon"

typedef float64x2_t f64_vector;
#define f64_LANES 2
#define f64_splat vdupq_n_f64
#define f64_load vld1q_f64
#define f64_load_float(at) vcvt_f64_f32(vld1_f32(at))
#define f64_store vst1q_f64
#define f64_add vaddq_f64
#define f64_sub vsubq_f64
#define f64_mul vmulq_f64
#define f64_max vmaxnmq_f64

static inline uint32_t f64_at_least(f64_vector a, f64_vector b) {
    static const uint64_t bits[2] = {1, 2};
    return (uint32_t)vaddvq_u64(vandq_u64(vcgeq_f64(a, b), vld1q_u64(bits)));
}

typedef float32x4_t f32_vector;
#define f32_LANES 4
#define f32_splat vdupq_n_f32
#define f32_load vld1q_f32
#define f32_store vst1q_f32
#define f32_add vaddq_f32
#define f32_sub vsubq_f32
#define f32_mul vmulq_f32
#define f32_max vmaxnmq_f32

static inline uint32_t f32_at_least(f32_vector a, f32_vector b) {
    static const uint32_t bits[4] = {1, 2, 4, 8};
    return vaddvq_u32(vandq_u32(vcgeq_f32(a, b), vld1q_u32(bits)));
}

typedef uint32x4_t u32_vector;
#define u32_LANES 4
#define u32_load vld1q_u32
#define u32_store vst1q_u32
#define u32_add vaddq_u32
#define u32_xor veorq_u32
#define u32_left vshlq_n_u32
#define u32_right vshrq_n_u32

static inline int count_below(const int64_t *at, int64_t limit) {
    const int64x2_t limits = vdupq_n_s64(limit);
    const uint64x2_t below = vaddq_u64(vcltq_s64(vld1q_s64(at), limits), vcltq_s64(vld1q_s64(at + 2), limits));
    return (int)-vaddvq_s64(vreinterpretq_s64_u64(below)); /* a true lane is -1 */
}

#include "path.h"
#endif

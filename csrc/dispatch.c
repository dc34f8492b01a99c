#include "primitives.h"

#if defined(PSPM_HAS_AVX2) && defined(_MSC_VER)
#include <immintrin.h>
#include <intrin.h>

static int runs_avx2(void) {
    int registers[4];
    __cpuid(registers, 0);
    if (registers[0] < 7) return 0;
    __cpuid(registers, 1);
    const int os_can_say = registers[2] >> 27 & 1;
    if (!os_can_say || (_xgetbv(0) & 6) != 6) return 0; /* the system must save the wide registers */
    __cpuidex(registers, 7, 0);
    return registers[1] >> 5 & 1;
}
#elif defined(PSPM_HAS_AVX2)
static int runs_avx2(void) { return __builtin_cpu_supports("avx2"); }
#endif

const pspm_primitives *pspm_fastest(void) {
#if defined(PSPM_HAS_AVX2)
    return runs_avx2() ? &pspm_avx2 : &pspm_portable;
#elif defined(PSPM_HAS_NEON)
    return &pspm_neon;
#else
    return &pspm_portable;
#endif
}

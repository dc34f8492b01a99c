/* Keyed random streams. A stream depends on its key alone, never on the thread that draws from it. */
#ifndef PSPM_RANDOM_H
#define PSPM_RANDOM_H

#include <stdint.h>

/* One step of SplitMix64 (Steele, Lea and Flood). */
static inline uint64_t pspm_next(uint64_t *state) {
    uint64_t bits = (*state += UINT64_C(0x9E3779B97F4A7C15));
    bits = (bits ^ (bits >> 30)) * UINT64_C(0xBF58476D1CE4E5B9);
    bits = (bits ^ (bits >> 27)) * UINT64_C(0x94D049BB133111EB);
    return bits ^ (bits >> 31);
}

/* The key of sub-stream `word` of `key`. */
static inline uint64_t pspm_key(uint64_t key, uint64_t word) {
    uint64_t state = pspm_next(&key) + word;
    return pspm_next(&state);
}

/* Eight xoshiro128++ generators (Blackman and Vigna) side by side. Every vector path draws from all eight in
 * turn, whatever its own width, so all paths give the same numbers. */
#define PSPM_STREAMS 8
typedef struct {
    uint32_t word[4][PSPM_STREAMS];
} pspm_random;

static inline void pspm_seed(pspm_random *random, uint64_t key) {
    for (int w = 0; w < 4; w++) {
        for (int s = 0; s < PSPM_STREAMS; s += 2) {
            const uint64_t bits = pspm_next(&key);
            random->word[w][s] = (uint32_t)bits;
            random->word[w][s + 1] = (uint32_t)(bits >> 32);
        }
    }
}

#endif

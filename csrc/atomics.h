/* The few atomic operations that let threads share one time step. MSVC has no <stdatomic.h> by default. */
#ifndef PSPM_ATOMICS_H
#define PSPM_ATOMICS_H

#include <stdint.h>

#ifdef _WIN32
#define WIN32_LEAN_AND_MEAN
#define NOMINMAX
#include <windows.h>
static inline int64_t pspm_load(int64_t *at) { return InterlockedCompareExchange64(at, 0, 0); }
static inline void pspm_store(int64_t *at, int64_t value) { InterlockedExchange64(at, value); }
static inline int64_t pspm_increment(int64_t *at) { return InterlockedIncrement64(at); }
static inline int pspm_claim(int64_t *at, int64_t expected) {
    return InterlockedCompareExchange64(at, expected + 1, expected) == expected;
}
static inline void pspm_yield(void) { SwitchToThread(); }
#else
#include <sched.h>
static inline int64_t pspm_load(int64_t *at) { return __atomic_load_n(at, __ATOMIC_ACQUIRE); }
static inline void pspm_store(int64_t *at, int64_t value) { __atomic_store_n(at, value, __ATOMIC_RELEASE); }
static inline int64_t pspm_increment(int64_t *at) { return __atomic_add_fetch(at, 1, __ATOMIC_ACQ_REL); }
static inline int pspm_claim(int64_t *at, int64_t expected) {
    return __atomic_compare_exchange_n(at, &expected, expected + 1, 0, __ATOMIC_ACQ_REL, __ATOMIC_ACQUIRE);
}
static inline void pspm_yield(void) { sched_yield(); }
#endif

/* A step takes microseconds, so spin first; then give way, in case the awaited thread has no core. */
static inline void pspm_wait_for_change(int64_t *at, int64_t value) {
    for (int64_t spins = 0; pspm_load(at) == value; spins++) {
        if (spins > 20000) pspm_yield();
    }
}

#endif

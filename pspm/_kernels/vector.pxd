from libc.stdint cimport int32_t, int64_t, uint32_t, uint64_t


cdef extern from "primitives.h" nogil:
    enum:
        PSPM_PADDING

    void PSPM_PREFETCH(const void*)

    ctypedef struct pspm_random:
        pass

    uint64_t pspm_next(uint64_t* state)
    uint64_t pspm_key(uint64_t key, uint64_t word)
    void pspm_seed(pspm_random* random, uint64_t key)

    ctypedef struct pspm_step:
        int64_t n
        void* voltage
        const void** rows
        int n_rows
        const void* currents
        int currents_are_float
        const void* bias
        double alpha, resistance, threshold

    ctypedef struct pspm_typed:
        int64_t (*step)(const pspm_step*, int32_t, int32_t*) noexcept nogil
        void (*add_rows)(void*, const void**, int, int64_t) noexcept nogil
        void (*add_sparse)(void*, const void*, const int32_t*, int64_t) noexcept nogil
        void (*shift)(void*, double, const float*, double, double, int64_t) noexcept nogil
        double (*peak)(const void*, int64_t) noexcept nogil

    ctypedef struct pspm_primitives:
        const char* name
        pspm_typed f64, f32
        void (*rank)(const int64_t*, int64_t, int64_t, const int64_t*, int64_t, int64_t*) noexcept nogil
        int64_t (*scan_windows)(const int64_t*, int64_t, int64_t, int64_t, const int64_t*, int64_t,
                                const int32_t*, const float*, int32_t*, float*) noexcept nogil
        void (*draw_sizes)(pspm_random*, float*, int64_t) noexcept nogil
        void (*draw_positions)(pspm_random*, uint32_t, uint32_t*, int64_t) noexcept nogil
        void (*gaussian)(uint64_t, float, float, int64_t, int64_t, int64_t, int64_t, float*,
                         int64_t) noexcept nogil
        float (*dot)(const float*, const float*, int64_t) noexcept nogil
        void (*pull)(float*, float*, const float*, float, const float*, const float*, int64_t) noexcept nogil


cdef const pspm_primitives* primitives() noexcept nogil

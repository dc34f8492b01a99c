from libc.stdint cimport int32_t, int64_t, uint8_t

from pspm._kernels.arrays cimport Matrix, Trains


cdef class Corrections:
    cdef object held
    cdef readonly int64_t count
    cdef int64_t n_steps
    cdef const int64_t* by_step
    cdef const int32_t* neurons
    cdef const float* sizes
    cdef Trains by_neuron
    cdef const float* sizes_by_neuron


cdef class PoolScan:
    cdef object held
    cdef Corrections corrections
    cdef Trains senders
    cdef Matrix matrix
    cdef int64_t near_lag, far_lag
    cdef uint8_t* in_pool
    cdef int32_t* synapses
    cdef float* sizes

    cdef int64_t scan(self, int64_t sender, bint needs_synapses) noexcept nogil
    cdef int64_t scan_sparse(self, int64_t sender) noexcept nogil
    cdef void mark(self, int64_t sender, uint8_t value) noexcept nogil

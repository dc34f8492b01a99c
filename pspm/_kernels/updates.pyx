"""Stochastic weight updates. Under signs, a weight that would cross zero stops at zero.

Each function works on senders `first` up to `last`, and draws from one stream per sender under `key`.
`signs` is an int8 array, or None for free weights.
"""

import numpy as np

cimport numpy as cnp
from cython cimport floating
from libc.math cimport INFINITY
from libc.stdint cimport INT32_MIN, INT64_MIN, int8_t, int32_t, int64_t, uint32_t, uint64_t
from libc.string cimport memcpy

from pspm._kernels.arrays cimport Matrix, address, matrix_of
from pspm._kernels.pools cimport PoolScan
from pspm._kernels.vector cimport PSPM_PREFETCH, primitives, pspm_key, pspm_random, pspm_seed, pspm_typed

cnp.import_array()

cdef enum:
    BATCH = 512


cdef struct Row:
    char* weights
    int64_t length
    double low, high


cdef inline Row row_of(const Matrix* matrix, const int8_t* signs, int64_t sender) noexcept nogil:
    cdef int64_t start = matrix.offsets[sender]
    cdef Row row = Row(matrix.values + start * matrix.itemsize, matrix.offsets[sender + 1] - start,
                       -INFINITY, INFINITY)
    if signs and signs[sender] > 0:
        row.low = 0.0
    elif signs:
        row.high = -0.0  # the sign bit tells `add_anywhere` which side a zero weight is on
    return row


cdef inline int64_t draw_changes(PoolScan pools, pspm_random* random, uint64_t key, int64_t sender,
                                 bint needs_synapses) noexcept nogil:
    cdef int64_t n = pools.scan(sender, needs_synapses)
    pspm_seed(random, pspm_key(key, sender))
    primitives().draw_sizes(random, pools.sizes, n)
    return n


def apply_local(PoolScan pools, signs, uint64_t key, int64_t first, int64_t last):
    """Change each synapse from a pool onto a corrected neuron. Return the number of changes."""
    cdef const int8_t* sign = <int8_t*>address(signs)
    cdef pspm_random random
    cdef Row row
    cdef int64_t sender, n, total = 0
    with nogil:
        for sender in range(first, last):
            n = draw_changes(pools, &random, key, sender, True)
            row = row_of(&pools.matrix, sign, sender)
            if pools.matrix.itemsize == 8:
                add_at(<double*>row.weights, pools.synapses, pools.sizes, n, row.low, row.high)
            else:
                add_at(<float*>row.weights, pools.synapses, pools.sizes, n, <float>row.low, <float>row.high)
            total += n
    return total


def apply_anywhere(PoolScan pools, bint has_signs, uint64_t key, int64_t first, int64_t last):
    """Draw the changes of `apply_local` again, and make each at a uniformly random synapse.

    With signs, the weights must have passed through `shift`, which gives their zeros a sign.
    """
    cdef uint32_t positions[BATCH]
    cdef uint32_t n_synapses = <uint32_t>pools.matrix.offsets[pools.matrix.n_pre]
    cdef pspm_random random
    cdef int64_t sender, n, done, count
    with nogil:
        for sender in range(first, last):
            n, done = draw_changes(pools, &random, key, sender, False), 0
            while done < n:
                count = min(n - done, BATCH)
                primitives().draw_positions(&random, n_synapses, positions, count)
                if pools.matrix.itemsize == 8:
                    add_anywhere(<double*>pools.matrix.values, positions, pools.sizes + done, count, has_signs)
                else:
                    add_anywhere(<float*>pools.matrix.values, positions, pools.sizes + done, count, has_signs)
                done += count


def shift(synapses, signs, double change, bint is_random, uint64_t key, int64_t first, int64_t last):
    """Add `change` to every weight, or to each its own random fraction of it."""
    cdef Matrix matrix = matrix_of(synapses)
    cdef const int8_t* sign = <int8_t*>address(signs)
    cdef const pspm_typed* typed = &primitives().f64 if matrix.itemsize == 8 else &primitives().f32
    buffer = np.empty(matrix.n_post, np.float32) if is_random else None
    cdef float* changes = <float*>address(buffer)
    cdef pspm_random random
    cdef Row row
    cdef int64_t sender, k
    with nogil:
        for sender in range(first, last):
            row = row_of(&matrix, sign, sender)
            if is_random:
                for k in range(row.length):
                    changes[k] = <float>change
                pspm_seed(&random, pspm_key(key, sender))
                primitives().draw_sizes(&random, changes, row.length)
            typed.shift(row.weights, change, changes, row.low, row.high, row.length)


cdef inline void add_at(floating* weights, const int32_t* positions, const float* changes, int64_t n,
                        floating low, floating high) noexcept nogil:
    cdef int64_t k
    cdef floating weight
    if high == INFINITY:
        for k in range(n):
            weight = weights[positions[k]] + changes[k]
            weights[positions[k]] = weight if weight > low else low
    else:
        for k in range(n):
            weight = weights[positions[k]] + changes[k]
            weights[positions[k]] = weight if weight < high else high


cdef inline void add_anywhere(floating* weights, const uint32_t* positions, const float* changes, int64_t n,
                              bint has_signs) noexcept nogil:
    cdef int64_t k
    cdef floating old, new
    cdef int64_t side, bits
    cdef int32_t side32, bits32
    for k in range(n):
        PSPM_PREFETCH(weights + positions[min(k + 24, n - 1)])
        old = weights[positions[k]]
        new = old + changes[k]
        # On a change of sign bit, keep only the old sign bit. Many weights sit at zero, so a branch would mispredict.
        if has_signs and floating is double:
            memcpy(&side, &old, 8)
            memcpy(&bits, &new, 8)
            bits = (bits & ~((bits ^ side) >> 63)) | (side & INT64_MIN)
            memcpy(&new, &bits, 8)
        elif has_signs:
            memcpy(&side32, &old, 4)
            memcpy(&bits32, &new, 4)
            bits32 = (bits32 & ~((bits32 ^ side32) >> 31)) | (side32 & INT32_MIN)
            memcpy(&new, &bits32, 4)
        weights[positions[k]] = new

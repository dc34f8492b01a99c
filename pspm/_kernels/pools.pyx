"""Pre-synaptic window scans.

The paper asks, for each unpaired spike, which neurons fired just before it. These scans ask the converse: for
each sender, which unpaired spikes came just after one of its own. The updates are the same, but they then fall
in one row of the weights, which stays in cache and belongs to one thread.
"""

import numpy as np

cimport numpy as cnp
from libc.string cimport memset

from pspm._kernels.arrays cimport address, matrix_of, trains_of
from pspm._kernels.vector cimport PSPM_PADDING, PSPM_PREFETCH, primitives

cnp.import_array()


cdef class Corrections:
    """The spikes that call for a change of weights, sorted both by step and by neuron."""

    def __init__(self, pairer, const float[::1] up, const float[::1] down):
        """`up` and `down` are each neuron's largest change, signed, for a missing and for an extra spike."""
        cdef Trains wanted = trains_of(pairer.reference), made = trains_of(pairer.observed)
        cdef const int64_t[::1] wanted_partners = pairer.reference_partners, made_partners = pairer.observed_partners
        cdef int64_t n_neurons = up.shape[0], i, k, slot, n = 0
        cdef int64_t most = pairer.n_missing.sum() + pairer.n_extra.sum() + PSPM_PADDING
        self.n_steps = pairer.reference.n_steps
        cdef int64_t[::1] offsets = np.zeros(n_neurons + 1, np.int64), steps = np.empty(most, np.int64)
        cdef int64_t[::1] by_step = np.zeros(self.n_steps + 2, np.int64)
        cdef float[::1] sizes_by_neuron = np.empty(most, np.float32), sizes = np.empty(most, np.float32)
        cdef int32_t[::1] neurons = np.empty(most, np.int32)
        with nogil:
            for i in range(n_neurons):
                for k in range(wanted.offsets[i], wanted.offsets[i + 1]):
                    steps[n], sizes_by_neuron[n] = wanted.steps[k], up[i]
                    n += wanted_partners[k] < 0
                for k in range(made.offsets[i], made.offsets[i + 1]):
                    steps[n], sizes_by_neuron[n] = made.steps[k], down[i]
                    n += made_partners[k] < 0
                offsets[i + 1] = n
            for k in range(n):
                by_step[steps[k] + 2] += 1
            for k in range(self.n_steps):
                by_step[k + 2] += by_step[k + 1]
            for i in range(n_neurons):
                for k in range(offsets[i], offsets[i + 1]):
                    slot = by_step[steps[k] + 1]
                    by_step[steps[k] + 1] += 1
                    neurons[slot], sizes[slot] = <int32_t>i, sizes_by_neuron[k]
        self.held = offsets, steps, sizes_by_neuron, by_step, neurons, sizes
        self.count, self.by_step, self.neurons, self.sizes = n, &by_step[0], &neurons[0], &sizes[0]
        self.by_neuron, self.sizes_by_neuron = Trains(&offsets[0], &steps[0]), &sizes_by_neuron[0]


cdef class PoolScan:
    """One thread's scanner. A sender is in the pool of step t if it fired in `[t - far_lag, t - near_lag]`."""

    def __init__(self, Corrections corrections, senders, synapses, int64_t near_lag, int64_t far_lag):
        self.corrections, self.senders, self.matrix = corrections, trains_of(senders), matrix_of(synapses)
        self.near_lag, self.far_lag = near_lag, far_lag
        found = np.empty(corrections.count + PSPM_PADDING, np.int32)
        sizes = np.empty(corrections.count + PSPM_PADDING, np.float32)
        in_pool = np.zeros(corrections.n_steps, np.uint8) if self.matrix.targets else None
        self.held = senders, synapses, found, sizes, in_pool
        self.synapses, self.sizes = <int32_t*>address(found), <float*>address(sizes)
        self.in_pool = <uint8_t*>address(in_pool)

    cdef int64_t scan(self, int64_t sender, bint needs_synapses) noexcept nogil:
        """List the sender's changes: a position in its row (`synapses`) and a largest size (`sizes`)."""
        if self.matrix.targets:
            return self.scan_sparse(sender)
        return primitives().scan_windows(
            self.senders.steps + self.senders.offsets[sender],
            self.senders.offsets[sender + 1] - self.senders.offsets[sender], self.near_lag, self.far_lag,
            self.corrections.by_step, self.corrections.n_steps, self.corrections.neurons,
            self.corrections.sizes, self.synapses if needs_synapses else NULL, self.sizes)

    cdef int64_t scan_sparse(self, int64_t sender) noexcept nogil:
        # Only the corrections of neurons that the sender reaches are read, so the cost follows the synapses.
        cdef const int32_t* targets = self.matrix.targets + self.matrix.offsets[sender]
        cdef int64_t n_targets = self.matrix.offsets[sender + 1] - self.matrix.offsets[sender], k, e, n = 0
        cdef Trains trains = self.corrections.by_neuron
        cdef const float* sizes = self.corrections.sizes_by_neuron
        cdef const uint8_t* in_pool = self.in_pool
        cdef int32_t* found = self.synapses
        cdef float* found_sizes = self.sizes
        if self.senders.offsets[sender] == self.senders.offsets[sender + 1]:
            return 0
        self.mark(sender, 1)
        for k in range(n_targets):
            if k + 4 < n_targets:
                e = trains.offsets[targets[k + 4]]
                PSPM_PREFETCH(trains.steps + e)
                PSPM_PREFETCH(trains.steps + e + PSPM_PADDING)
                PSPM_PREFETCH(sizes + e)
            for e in range(trains.offsets[targets[k]], trains.offsets[targets[k] + 1]):
                found[n], found_sizes[n] = <int32_t>k, sizes[e]
                n += in_pool[trains.steps[e]]
        self.mark(sender, 0)
        return n

    cdef void mark(self, int64_t sender, uint8_t value) noexcept nogil:
        cdef int64_t k, opens, closes
        for k in range(self.senders.offsets[sender], self.senders.offsets[sender + 1]):
            opens = self.senders.steps[k] + self.near_lag
            closes = min(self.senders.steps[k] + self.far_lag + 1, self.corrections.n_steps)
            if opens < closes:
                memset(self.in_pool + opens, value, closes - opens)

"""Event-driven Euler stepping of leaky integrate-and-fire neurons."""

import numpy as np

cimport numpy as cnp
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memcpy

from pspm._kernels.arrays cimport Matrix, address, matrix_of
from pspm._kernels.vector cimport primitives, pspm_step, pspm_typed

cnp.import_array()

cdef extern from "atomics.h" nogil:
    int64_t pspm_load(int64_t* at)
    void pspm_store(int64_t* at, int64_t value)
    int64_t pspm_increment(int64_t* at)
    bint pspm_claim(int64_t* at, int64_t expected)
    void pspm_wait_for_change(int64_t* at, int64_t value)

cdef enum:
    MAX_ROWS = 8  # rows summed in one pass; more would outrun the hardware prefetcher
    LINE = 16  # counters this far apart do not share a cache line
    WORK_PER_RUN = 100000000  # additions between chances to notice Ctrl-C


cdef struct Part:  # a range of neurons that one thread advances
    int64_t first, last, n_fired, next_step
    int64_t padding[LINE]


cdef inline int64_t lower_bound(const int32_t* targets, int64_t low, int64_t high,
                                int64_t value) noexcept nogil:
    cdef int64_t middle
    while low < high:
        middle = (low + high) >> 1
        if targets[middle] < value:
            low = middle + 1
        else:
            high = middle
    return low


cdef class Stepper:
    """One simulation. Call `prepare`, then `run` on one or more threads, until `step` is the last step.

    The neurons that fire at step t are `fired[by_step[t]:by_step[t + 1]]`. Within a step, threads claim parts
    of the network, and whoever finishes the last part opens the next step. Nobody waits for a thread that has
    claimed nothing, so a helper may start late or never.
    """

    cdef readonly object fired, by_step
    cdef object held, block
    cdef Matrix recurrent, inputs
    cdef const pspm_typed* typed
    cdef pspm_step neuron
    cdef Part* parts
    cdef int64_t n_parts, n_neurons, itemsize, capacity, first_step, current_size, work, fan_out
    cdef char* voltage
    cdef char* sums
    cdef char* record
    cdef const char* bias
    cdef const char* currents
    cdef int32_t* crossing
    cdef int32_t* spikes
    cdef int64_t* offsets
    cdef const int32_t* channel_spikes
    cdef const int64_t* channel_offsets
    cdef int64_t counters[4 * LINE]
    cdef int64_t* now
    cdef int64_t* stop
    cdef int64_t* n_done

    def __init__(self, recurrent, inputs, bias, neuron, channels, int64_t n_steps, int64_t n_parts, record):
        """`channels` is the input spikes by step, or None; `record` takes the voltages, or is None."""
        self.recurrent, self.inputs = matrix_of(recurrent), matrix_of(inputs)
        n = self.n_neurons = recurrent.n_post
        self.itemsize = self.recurrent.itemsize
        self.fan_out = recurrent.values.size // n + 1
        self.typed = &primitives().f64 if self.itemsize == 8 else &primitives().f32
        self.neuron.alpha, self.neuron.resistance = neuron.alpha, neuron.resistance
        self.neuron.threshold = neuron.threshold

        voltage, sums = aligned_zeros(n, recurrent.values.dtype), aligned_zeros(n, recurrent.values.dtype)
        crossing, parts = np.empty(n, np.int32), np.zeros(n_parts * sizeof(Part), np.uint8)
        self.held = recurrent, inputs, bias, channels, record, voltage, sums, crossing, parts
        self.voltage, self.sums = <char*>address(voltage), <char*>address(sums)
        self.bias, self.record = <char*>address(bias), <char*>address(record)
        self.crossing, self.parts = <int32_t*>address(crossing), <Part*>address(parts)
        if channels is not None:
            self.channel_offsets = <int64_t*>address(channels[0])
            self.channel_spikes = <int32_t*>address(channels[1])
        self.n_parts = n_parts
        for p in range(n_parts):
            self.parts[p].first = n * p // n_parts // 64 * 64
            self.parts[p].last = n * (p + 1) // n_parts // 64 * 64 if p + 1 < n_parts else n

        self.by_step, self.fired = np.zeros(n_steps + 1, np.int64), np.empty(2 * n + 32768, np.int32)
        self.offsets = <int64_t*>address(self.by_step)
        self.now, self.stop = &self.counters[LINE], &self.counters[LINE + 1]
        self.n_done = &self.counters[2 * LINE + 1]

    @property
    def step(self):
        """The last step whose spikes are known."""
        return self.now[0]

    def prepare(self, currents, int64_t first_step, int64_t last_step):
        """Allow steps up to `last_step`. Row 0 of `currents` (which may be None) belongs to `first_step`."""
        used = self.offsets[self.now[0] + 1]
        if used + 2 * self.n_neurons > len(self.fired):
            larger = np.empty(2 * len(self.fired), np.int32)
            larger[:used] = self.fired[:used]
            self.fired = larger
        self.spikes, self.capacity = <int32_t*>address(self.fired), len(self.fired)
        self.block, self.currents = currents, <char*>address(currents)
        self.current_size = 0 if currents is None else currents.itemsize
        self.neuron.currents_are_float = self.current_size == 4
        self.first_step, self.stop[0], self.work = first_step, last_step, 0

    def run(self, int64_t home):
        """Advance, preferring part `home`, until the last allowed step, a full buffer or enough work."""
        cdef int64_t t, k, p
        with nogil:
            while (t := pspm_load(self.now)) < pspm_load(self.stop):
                if self.n_parts == 1:
                    self.advance(self.parts, t)
                    self.close_step(t)
                    continue
                for k in range(self.n_parts):
                    p = (home + k) % self.n_parts
                    if pspm_load(&self.parts[p].next_step) == t and pspm_claim(&self.parts[p].next_step, t):
                        self.advance(&self.parts[p], t)
                        if pspm_increment(self.n_done) == (t + 1) * self.n_parts:
                            self.close_step(t)
                pspm_wait_for_change(self.now, t)

    cdef void advance(self, Part* part, int64_t t) noexcept nogil:
        """Take one part from step t to t + 1."""
        cdef const void* rows[MAX_ROWS]
        cdef int64_t k, start = part.first * self.itemsize
        cdef int32_t* crossing = self.crossing + part.first
        cdef pspm_step step = self.neuron
        step.n, step.voltage, step.rows, step.n_rows = part.last - part.first, self.voltage + start, rows, 0
        if self.bias:
            step.bias = self.bias + start
        if self.currents:
            k = (t - self.first_step) * self.n_neurons + part.first
            step.currents = self.currents + k * self.current_size

        self.deliver(&self.recurrent, self.spikes, self.offsets + t, part, &step)
        if self.channel_offsets:
            self.deliver(&self.inputs, self.channel_spikes, self.channel_offsets + t, part, &step)
        part.n_fired = self.typed.step(&step, <int32_t>part.first, crossing)

        if self.record:
            memcpy(self.record + (t + 1) * self.n_neurons * self.itemsize + start, step.voltage,
                   step.n * self.itemsize)
        for k in range(part.n_fired):
            if self.itemsize == 8:
                (<double*>self.voltage)[crossing[k]] = 0
            else:
                (<float*>self.voltage)[crossing[k]] = 0

    cdef inline void deliver(self, const Matrix* matrix, const int32_t* senders, const int64_t* span,
                             const Part* part, pspm_step* step) noexcept nogil:
        """Add the synapses of `senders[span[0]:span[1]]` to the rows that make up the step's input."""
        cdef int64_t k, low, high
        cdef char* sums = self.sums + part.first * self.itemsize
        for k in range(span[0], span[1]):
            if step.n_rows == MAX_ROWS or (matrix.targets and k == span[0]):
                self.typed.add_rows(sums, step.rows, step.n_rows, step.n)
                step.rows[0], step.n_rows = sums, 1
            if matrix.targets:
                low, high = matrix.offsets[senders[k]], matrix.offsets[senders[k] + 1]
                if part.first > 0:
                    low = lower_bound(matrix.targets, low, high, part.first)
                if part.last < matrix.n_post:
                    high = lower_bound(matrix.targets, low, high, part.last)
                self.typed.add_sparse(self.sums, matrix.values + low * self.itemsize, matrix.targets + low,
                                      high - low)
            else:
                step.rows[step.n_rows] = (
                    matrix.values + (senders[k] * matrix.n_post + part.first) * self.itemsize
                )
                step.n_rows += 1

    cdef void close_step(self, int64_t t) noexcept nogil:
        cdef int64_t p, k, used = self.offsets[t + 1]
        for p in range(self.n_parts):
            for k in range(self.parts[p].n_fired):
                self.spikes[used + k] = self.crossing[self.parts[p].first + k]
            used += self.parts[p].n_fired
        self.offsets[t + 2] = used
        self.work += self.n_neurons + (used - self.offsets[t + 1]) * self.fan_out
        if self.channel_offsets:
            self.work += (self.channel_offsets[t + 1] - self.channel_offsets[t]) * self.n_neurons
        if used + self.n_neurons > self.capacity or self.work > WORK_PER_RUN:
            pspm_store(self.stop, t + 1)
        pspm_store(self.now, t + 1)

    def by_neuron(self):
        """The finished run as `(offsets, steps)` of a raster."""
        cdef int64_t n_steps = len(self.by_step) - 1, total = self.offsets[n_steps], t, k
        cdef const int32_t* spikes = <int32_t*>address(self.fired)
        offsets, steps = np.zeros(self.n_neurons + 2, np.int64), np.empty(total, np.int64)
        cdef int64_t[::1] cursor = offsets, out = steps
        with nogil:
            for k in range(total):
                cursor[spikes[k] + 2] += 1
            for k in range(self.n_neurons):
                cursor[k + 2] += cursor[k + 1]
            for t in range(n_steps):
                for k in range(self.offsets[t], self.offsets[t + 1]):
                    out[cursor[spikes[k] + 1]] = t
                    cursor[spikes[k] + 1] += 1
        return offsets[:self.n_neurons + 1], steps


def aligned_zeros(int64_t size, dtype):
    """Zeros that start on a cache line, so that no vector load straddles two."""
    raw = np.zeros(size * dtype.itemsize + 64, np.uint8)
    start = -<size_t>address(raw) % 64
    return raw[start:start + size * dtype.itemsize].view(dtype)

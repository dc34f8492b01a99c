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
    bint pspm_claim(int64_t* at, int64_t expected)
    bint pspm_reaches_soon(int64_t* at, int64_t value)
    void pspm_wait_to_reach(int64_t* at, int64_t value)

cdef enum:
    MAX_ROWS = 8  # rows summed in one pass; more would outrun the hardware prefetcher
    LINE = 16  # counters this far apart do not share a cache line
    WORK_PER_RUN = 100000000  # additions between chances to notice Ctrl-C


cdef struct Report:  # a part's spikes at one step; their int32 neurons follow, and so travel in the same cache line
    int64_t step, n_fired


cdef struct Part:  # a range of neurons that one thread advances
    int64_t first, last
    Report* reports[2]  # for even and odd steps, since one part may be a step ahead of another
    int32_t* senders  # room for all the spikes of a step
    int64_t before[LINE]
    int64_t next_step, work
    int64_t after[LINE]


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

    Each step, a thread claims its own part of the network, advances it, reports its spikes and waits for the other
    reports. It takes over any part whose report is late, so a helper may start late or never.
    """

    cdef readonly object fired, by_step  # the neurons that fire at step t are fired[by_step[t]:by_step[t + 1]]
    cdef object held, block
    cdef Matrix recurrent, inputs
    cdef const pspm_typed* typed
    cdef pspm_step neuron
    cdef Part* parts
    cdef int64_t n_parts, n_neurons, itemsize, capacity, first_step, current_size, fan_out, stop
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
        room = (n // n_parts // 32 + 4) * 32
        reports = aligned_zeros(2 * n_parts * room, np.dtype(np.int32)).reshape(n_parts, 2, room)
        senders = np.empty((n_parts, n + 2 * LINE), np.int32)
        self.held = recurrent, inputs, bias, channels, record, voltage, sums, crossing, parts, reports, senders
        self.voltage, self.sums = <char*>address(voltage), <char*>address(sums)
        self.bias, self.record = <char*>address(bias), <char*>address(record)
        self.crossing, self.parts = <int32_t*>address(crossing), <Part*>address(parts)
        if channels is not None:
            self.channel_offsets = <int64_t*>address(channels[0])
            self.channel_spikes = <int32_t*>address(channels[1])
        self.n_parts = n_parts
        for p in range(n_parts):
            self.parts[p].first = (n * p // n_parts + 16) // 32 * 32
            self.parts[p].last = (n * (p + 1) // n_parts + 16) // 32 * 32 if p + 1 < n_parts else n
            self.parts[p].senders = <int32_t*>address(senders[p])
            for parity in range(2):
                self.parts[p].reports[parity] = <Report*>address(reports[p, parity])

        self.by_step, self.fired = np.zeros(n_steps + 1, np.int64), np.empty(2 * n + 32768, np.int32)
        self.offsets = <int64_t*>address(self.by_step)

    @property
    def step(self):
        """The last step whose spikes are known."""
        return self.parts[0].next_step

    def prepare(self, currents, int64_t first_step, int64_t last_step):
        """Allow steps up to `last_step`. Row 0 of `currents` (which may be None) belongs to `first_step`."""
        self.make_room()
        self.block, self.currents = currents, <char*>address(currents)
        self.current_size = 0 if currents is None else currents.itemsize
        self.neuron.currents_are_float = self.current_size == 4
        self.first_step, self.stop, self.parts[0].work = first_step, last_step, 0

    cdef make_room(self):
        used = self.offsets[self.parts[0].next_step]
        if used + 2 * self.n_neurons > len(self.fired):
            larger = np.empty(2 * len(self.fired), np.int32)
            larger[:used] = self.fired[:used]
            self.fired = larger
        self.spikes, self.capacity = <int32_t*>address(self.fired), len(self.fired)

    def run(self, int64_t home):
        """Advance, preferring part `home`, until the last allowed step, a full buffer or enough work."""
        cdef int64_t k, p, t = max(pspm_load(&self.parts[home].next_step) - 1, 0)
        cdef bint is_short_handed = False, has_helped
        with nogil:
            while t < pspm_load(&self.stop):
                self.take(home, t)
                has_helped = False
                # Even a look at another part's claim takes its cache line away, so look only if it seems deserted.
                for k in range(1, self.n_parts):
                    p = (home + k) % self.n_parts
                    if is_short_handed or not pspm_reaches_soon(&self.parts[p].reports[(t + 1) & 1].step, t + 1):
                        has_helped |= self.take(p, t)
                for p in range(self.n_parts):
                    pspm_wait_to_reach(&self.parts[p].reports[(t + 1) & 1].step, t + 1)
                t, is_short_handed = t + 1, has_helped

    cdef inline bint take(self, int64_t p, int64_t t) noexcept nogil:
        """Advance part `p`, unless another thread has claimed it for this step."""
        if self.n_parts == 1 and self.parts[p].next_step == t:
            self.parts[p].next_step += 1
        elif not pspm_claim(&self.parts[p].next_step, t):
            return False
        self.advance(&self.parts[p], t)
        return True

    cdef inline int64_t gather(self, int32_t* senders, int64_t t) noexcept nogil:
        """List all the spikes of step t, and return their number."""
        cdef int64_t p, k, n = 0
        cdef Report* report
        for p in range(self.n_parts):
            report = self.parts[p].reports[t & 1]
            for k in range(report.n_fired):
                senders[n + k] = (<int32_t*>(report + 1))[k]
            n += report.n_fired
        return n

    cdef inline void keep_books(self, int64_t t, int64_t n_fired) noexcept nogil:
        self.offsets[t + 1] = self.offsets[t] + n_fired
        self.parts[0].work += self.n_neurons + n_fired * self.fan_out
        if self.channel_offsets:
            self.parts[0].work += (self.channel_offsets[t + 1] - self.channel_offsets[t]) * self.n_neurons
        if self.offsets[t + 1] + self.n_neurons > self.capacity or self.parts[0].work > WORK_PER_RUN:
            pspm_store(&self.stop, t + 1)

    cdef void advance(self, Part* part, int64_t t) noexcept nogil:
        """Take one part from step t to t + 1. The first part also keeps the list of all spikes."""
        cdef const void* rows[MAX_ROWS]
        cdef int64_t k, n_fired, start = part.first * self.itemsize
        cdef int32_t* crossing = self.crossing + part.first
        cdef int32_t* senders = self.spikes + self.offsets[t] if part == self.parts else part.senders
        cdef int64_t[2] span = [0, self.gather(senders, t)]
        cdef Report* report = part.reports[(t + 1) & 1]
        if part == self.parts:
            self.keep_books(t, span[1])
        cdef pspm_step step = self.neuron
        step.n, step.voltage, step.rows, step.n_rows = part.last - part.first, self.voltage + start, rows, 0
        if self.bias:
            step.bias = self.bias + start
        if self.currents:
            k = (t - self.first_step) * self.n_neurons + part.first
            step.currents = self.currents + k * self.current_size

        self.deliver(&self.recurrent, senders, span, part, &step)
        if self.channel_offsets:
            self.deliver(&self.inputs, self.channel_spikes, self.channel_offsets + t, part, &step)
        n_fired = self.typed.step(&step, <int32_t>part.first, crossing)

        if self.record:
            memcpy(self.record + (t + 1) * self.n_neurons * self.itemsize + start, step.voltage,
                   step.n * self.itemsize)
        for k in range(n_fired):
            (<int32_t*>(report + 1))[k] = crossing[k]
            if self.itemsize == 8:
                (<double*>self.voltage)[crossing[k]] = 0
            else:
                (<float*>self.voltage)[crossing[k]] = 0
        report.n_fired = n_fired
        pspm_store(&report.step, t + 1)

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

    def by_neuron(self):
        """The finished run as `(offsets, steps)` of a raster."""
        cdef int64_t n_steps = len(self.by_step) - 1, t = n_steps - 1, k
        self.make_room()
        self.offsets[n_steps] = self.offsets[t] + self.gather(self.spikes + self.offsets[t], t)
        cdef int64_t total = self.offsets[n_steps]
        cdef const int32_t* spikes = self.spikes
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

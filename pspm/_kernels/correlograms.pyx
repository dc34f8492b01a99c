"""Counts of spike pairs by lag. The cost is the number of pairs within reach, whatever the number of steps."""

from libc.stdint cimport int32_t, int64_t


def count(const int64_t[::1] places, const int64_t[::1] steps, const int32_t[::1] neurons, int64_t width,
          int32_t[:, ::1] counts):
    """Add to `counts[i, k]` the spikes of neuron i that are listed after one of `places` and come k bins later.

    `steps` and `neurons` list all spikes in order of time. A bin is an odd `width` of steps, centred on its lag.
    Each pair of spikes is counted once, so bin 0 is shared between the two orders of a pair of neurons.
    """
    cdef int64_t half = width // 2, reach = counts.shape[1] * width - half
    cdef int64_t spike, other, lag
    with nogil:
        for spike in range(places.shape[0]):
            for other in range(places[spike] + 1, steps.shape[0]):
                lag = steps[other] - steps[places[spike]]
                if lag >= reach:
                    break
                counts[neurons[other], lag if half == 0 else (lag + half) // width] += 1

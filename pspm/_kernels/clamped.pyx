"""Passes over one neuron whose senders are clamped to their target spikes. Its threshold is 1."""

import numpy as np

from libc.math cimport INFINITY, fabs, sqrt
from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t

from pspm._kernels.vector cimport primitives, pspm_next, pspm_primitives

cpdef enum:
    SILENT = 0
    SPIKE = 1
    START = 2  # step 0 of a target, where the voltage is 0 whatever came before

cdef double FORGOTTEN = 1e-8  # a spike that has decayed this far is lost in a feature's rounding
cdef double TRACE_DECAY = 0.9  # per step, of the trace that compares two spike trains
cdef double PRYING = 2.0  # forces, times the reach, above which two opposite rows are moved together
cdef double RECENTRING = 0.3  # how far the bias's prior follows the bias in a sweep


def add_spikes(const int64_t[::1] offsets, const int64_t[::1] steps, const int64_t[::1] senders,
               const double[::1] weights, double[::1] drive):
    """Add `weights[k]` to `drive` at every step at which `senders[k]` fired."""
    cdef int64_t k, e
    cdef double weight
    with nogil:
        for k in range(senders.shape[0]):
            weight = weights[k]
            if weight != 0:
                for e in range(offsets[senders[k]], offsets[senders[k] + 1]):
                    drive[steps[e]] += weight


def measure_slack(const double[::1] drive, const uint8_t[::1] kinds, double alpha, double[::1] slack):
    """How far the voltage, reset at the target's spikes, is on the right side of the threshold at each step."""
    cdef int64_t t
    cdef double v = 0, decay = 1 - alpha
    with nogil:
        for t in range(drive.shape[0]):
            if kinds[t] == SILENT:
                slack[t] = 1 - v
            else:
                slack[t] = v - 1 if kinds[t] == SPIKE else INFINITY
                v = 0
            v = decay * v + alpha * drive[t]


def free_distance(const double[::1] drive, double shift, const uint8_t[::1] kinds, double alpha):
    """The van Rossum distance, squared, from the target of a neuron that resets at its own spikes."""
    cdef int64_t t
    cdef double v = 0, trace = 0, total = 0, decay = 1 - alpha
    with nogil:
        for t in range(drive.shape[0]):
            if kinds[t] == START:
                v = trace = 0
            elif kinds[t] == SPIKE:
                trace += 1
            if v >= 1:
                v = 0
                trace -= 1
            total += trace * trace
            trace = TRACE_DECAY * trace if fabs(trace) > FORGOTTEN else 0
            v = decay * v + alpha * (drive[t] + shift)
    return total


def fill_rows(const int64_t[::1] by_step, const int32_t[::1] fired, const int32_t[::1] columns,
              const uint8_t[::1] kinds, double alpha, const double[::1] rates, const double[::1] scales,
              const int64_t[::1] steps, float[:, ::1] rows):
    """Row r becomes the slope of the slack at `steps[r]` in each weight, times `scales`; the last is the bias.

    Sender j has column `columns[j]`, which is one past the end if it has none. Each train counts less its rate.
    """
    cdef int64_t r, t, e, k, n = rows.shape[1]
    cdef double share, constant, sign
    cdef double[::1] sums = np.empty(n + 1)
    with nogil:
        for r in range(steps.shape[0]):
            for k in range(n + 1):
                sums[k] = 0
            t, share, constant = steps[r], alpha, 0
            while True:
                t -= 1
                for e in range(by_step[t], by_step[t + 1]):
                    sums[columns[fired[e]]] += share
                constant += share
                share *= 1 - alpha
                if kinds[t] != SILENT or share < FORGOTTEN * alpha:
                    break
            sums[n - 1] = constant
            sign = 1 if kinds[steps[r]] == SPIKE else -1
            for k in range(n):
                rows[r, k] = <float>(sign * scales[k] * (sums[k] - rates[k] * constant))


cdef struct Dual:
    const pspm_primitives* vector
    const float* rows
    const float* low
    const float* high
    float* latent
    float* weights
    double* forces
    double* bases  # the slack of each row at zero weights
    int64_t n
    double variance, reach, max_force, net_force


cdef inline double slack_of(Dual* dual, int64_t r) noexcept nogil:
    return dual.bases[r] + dual.vector.dot(dual.rows + r * dual.n, dual.weights, dual.n)


cdef inline void add_force(Dual* dual, int64_t r, double change) noexcept nogil:
    cdef const float* row = dual.rows + r * dual.n
    dual.forces[r] += change
    dual.net_force += change * row[dual.n - 1]
    dual.vector.pull(dual.latent, dual.weights, row, <float>(dual.variance * change), dual.low, dual.high, dual.n)


cdef inline double balance(Dual* dual, int64_t r, double z, double q) noexcept nogil:
    """Give a row the force that the barrier asks at the resulting slack. Return how far the slack moved."""
    cdef double alone = z - q * dual.forces[r], bend = 1 + q / (dual.reach * dual.reach)
    z = (alone + sqrt(alone * alone + 4 * bend * q)) / (2 * bend)  # solves z = alone + q * force(z)
    cdef double change = min(max((z - alone) / q, 0), dual.max_force) - dual.forces[r]
    if change != 0:
        add_force(dual, r, change)
    return q * change


cdef inline void pry(Dual* dual, int64_t spike, int64_t before, double q) noexcept nogil:
    """Raise the forces of a spike and of the silent step before it together, by one step of Newton's method.

    The two rows are nearly opposite, so moved one at a time they would undo each other for thousands of sweeps.
    """
    cdef int64_t k, r
    cdef double wanted, lack = 0, curb = 1 / (dual.reach * dual.reach)
    for k in range(2):
        r = before if k else spike
        wanted = 2 / (dual.forces[r] + sqrt(dual.forces[r] * dual.forces[r] + 4 * curb))
        lack += wanted - slack_of(dual, r)
        q += 1 / (1 / (wanted * wanted) + curb)
    cdef double change = min(lack / q, dual.max_force - max(dual.forces[spike], dual.forces[before]))
    if change > 0:
        add_force(dual, spike, change)
        add_force(dual, before, change)


def descend(const float[:, ::1] rows, const int64_t[::1] partners, double[::1] slack, double[::1] forces,
            float[::1] latent, float[::1] weights, const float[::1] low, const float[::1] high, double variance,
            double reach, double max_force, int64_t n_sweeps, double tolerance, uint64_t key):
    """Dual coordinate descent on a normal prior plus a barrier on each `slack` z, whose slopes are `rows`.

    The barrier pushes with the force `1 / z - z / reach**2`, held between 0 and `max_force`. `latent` is the
    prior's mean plus `variance * forces @ rows`, and `weights` is how far it lies outside `[low, high]`, which
    gives signs and an L1 penalty exactly. The prior of the last weight, the bias, follows it, and so is flat.
    The partner of a spike's row is the row of the silent step before it, or -1.

    It stops early once the slacks have settled to `tolerance * reach`.
    """
    cdef int64_t m = rows.shape[0], n = rows.shape[1], n_moved, sweep, k, r, n_live = m
    if m == 0:
        return
    cdef double change, moved
    cdef bint settled = False, is_full, is_wrong
    cdef double[::1] bases = np.zeros(m), norms = np.empty(m), pair_norms = np.empty(m)
    cdef int64_t[::1] order = np.arange(m, dtype=np.int64)
    cdef Dual dual = Dual(primitives(), &rows[0, 0], &low[0], &high[0], &latent[0], &weights[0], &forces[0],
                          &bases[0], n, variance, reach, max_force, 0)
    with nogil:
        for r in range(m):
            bases[r] = slack[r] - slack_of(&dual, r)
            norms[r] = variance * dual.vector.dot(&rows[r, 0], &rows[r, 0], n)
            dual.net_force += forces[r] * rows[r, n - 1]
        for r in range(m):
            if partners[r] >= 0:
                change = 2 * variance * dual.vector.dot(&rows[r, 0], &rows[partners[r], 0], n)
                pair_norms[r] = max(norms[r] + norms[partners[r]] + change, 1e-5 * norms[r])
        for sweep in range(n_sweeps):
            # Rows that are out of reach sit out most sweeps, at the end of `order`.
            is_full = settled or sweep % 10 == 0
            if is_full:
                n_live = m
            moved, n_moved, is_wrong = 0, 0, False
            for k in range(n_live - 1, -1, -1):
                r = <int64_t>((pspm_next(&key) >> 32) * <uint64_t>(k + 1) >> 32)
                order[k], order[r] = order[r], order[k]
                r = order[k]
                slack[r] = slack_of(&dual, r)
                if norms[r] == 0 or (forces[r] <= 0 and slack[r] >= reach):
                    n_live -= 1
                    order[k], order[n_live] = order[n_live], order[k]
                    continue
                is_wrong |= slack[r] <= 0 and forces[r] < 0.99 * max_force
                change = balance(&dual, r, slack[r], norms[r])
                slack[r] += change
                moved += change * change
                n_moved += change != 0
                if partners[r] >= 0 and min(forces[r], forces[partners[r]]) * reach > PRYING:
                    pry(&dual, r, partners[r], pair_norms[r])
            change = RECENTRING * variance * dual.net_force
            latent[n - 1] += <float>change
            weights[n - 1] += <float>change
            settled = not is_wrong and moved <= n_moved * (tolerance * reach) * (tolerance * reach)
            if settled and is_full and sweep > 0:
                break

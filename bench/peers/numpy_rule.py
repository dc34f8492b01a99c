"""The `paper_tables` rule with its control, as a careful user would write it in NumPy alone.

The simulation is event-driven, and pairing and updates are vectorised over all neurons. Its random numbers are
NumPy's, and it clips the weights once an epoch, so it matches pspm exactly only up to the first update.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pspm import LIF
from pspm.experiments.tasks import Task

STEP, HOMEOSTASIS, POOL = 7.2e-6, 5e-11, 15
Array = NDArray[Any]


def simulate(rows: Array, drive: Array, neuron: LIF) -> Array:
    """`[step, neuron]` spikes, from `[pre, post]` weights and each step's `alpha * R * I`."""
    spikes, v = np.zeros(drive.shape, bool), np.zeros(len(rows))
    jumps, kept = neuron.alpha * rows, 1 - neuron.alpha
    for fires, external in zip(spikes, drive, strict=True):
        fired = np.greater_equal(v, neuron.threshold, out=fires).nonzero()[0]
        v *= kept
        if len(fired):
            v[fired] = 0
            v += np.add.reduce(jumps.take(fired, axis=0))
        v += external
    return spikes


def padded_trains(spikes: Array) -> tuple[Array, Array]:
    """Each neuron's steps as a column, and their number."""
    neurons, steps = np.divmod(np.flatnonzero(spikes.T), len(spikes))
    counts = np.bincount(neurons, minlength=spikes.shape[1])
    trains = np.zeros((max(counts.max(), 1), len(counts)), np.int32)
    trains[np.arange(len(steps)) - (np.cumsum(counts) - counts)[neurons], neurons] = steps
    return trains, counts


def unpaired(wanted: tuple[Array, Array], made: tuple[Array, Array], separation: int) -> list[tuple[Array, Array]]:
    """The `(steps, neurons)` of the missing and of the extra spikes, by the paper's dynamic program."""
    (a, n), (b, m), bonus = wanted, made, 2 * (separation + 1)
    saving = np.zeros((len(a) + 1, len(b) + 1, len(n)), np.int32)
    for row, steps in enumerate(a):
        gaps = np.abs(steps - b)
        paired = saving[row, :-1] + (bonus - gaps) * (gaps <= separation)
        np.maximum.accumulate(np.maximum(paired, saving[row, 1:]), out=saving[row + 1, 1:])

    missing, extra = np.arange(len(a))[:, None] < n, np.arange(len(b))[:, None] < m
    k, j, i = n - 1, m - 1, np.arange(len(n))
    while (alive := (k >= 0) & (j >= 0)).any():
        k, j, i = k[alive], j[alive], i[alive]
        lag = b[j, i] - a[k, i]
        is_near = np.abs(lag) <= separation
        is_pair = is_near & (saving[k, j, i] + bonus - np.abs(lag) == saving[k + 1, j + 1, i])
        skips_made = np.where(is_near, saving[k + 1, j, i] > saving[k, j + 1, i], lag > 0)
        missing[k[is_pair], i[is_pair]] = extra[j[is_pair], i[is_pair]] = False
        k, j = k - (is_pair | ~skips_made), j - (is_pair | skips_made)
    return [(a[missing], missing.nonzero()[1]), (b[extra], extra.nonzero()[1])]


def pools(spikes: Array) -> Array:
    """`[step, neuron]`: whether the neuron fired in the `POOL` steps before."""
    in_pool = np.zeros((len(spikes) + POOL, spikes.shape[1]), bool)
    in_pool.ravel()[np.flatnonzero(spikes)[:, None] + spikes.shape[1] * np.arange(1, POOL + 1)] = True
    return in_pool


def trial(task: Task, epochs: int = 150, seed: int = 0) -> tuple[Array, Array, list[int]]:
    """The learner's last spikes, the control's `[post, pre]` weights, and the number of updates in each epoch."""
    rng, neuron, n = np.random.default_rng(seed), task.naive.neuron, task.naive.n_neurons
    drive, wanted = neuron.alpha * neuron.resistance * task.stimulus.currents, padded_trains(task.target.to_dense())
    rows, control = task.naive.weights.T.copy(), task.naive.weights.T.copy()
    low, high = (np.where(task.naive.signs[:, None] * side > 0, side * np.inf, 0) for side in (-1, 1))
    spikes, n_updates = simulate(rows, drive, neuron), []
    for epoch in range(epochs):
        made, in_pool = padded_trains(spikes), pools(spikes)
        n_updates.append(0)
        corrections = unpaired(wanted, made, 14 - 10 * epoch // epochs)
        for (steps, neurons), step in zip(corrections, (STEP, -STEP), strict=True):
            correction, sender = np.divmod(np.flatnonzero(in_pool[steps]), n)
            sizes = step * rng.random(len(sender))
            rows += np.bincount(sender * n + neurons[correction], sizes, n * n).reshape(n, n)
            control += np.bincount(rng.integers(0, n * n, len(sizes)), sizes, n * n).reshape(n, n)
            n_updates[-1] += len(sizes)
        for weights in (rows, control):
            np.clip(weights + HOMEOSTASIS * (wanted[1].sum() - made[1].sum()), low, high, out=weights)
        spikes = simulate(rows, drive, neuron)
    return spikes, control.T, n_updates

"""Frozen random input channels, which give a network the means to store a recording."""

import math
from collections.abc import Sequence

import numpy as np

from pspm import _checks, _streams
from pspm._errors import InputError
from pspm.neuron import LIF
from pspm.raster import Raster

MIN_CHANNELS = 200


def default_neuron(dt: float) -> LIF:
    """The paper's neuron at the target's step size. Its memory stays ten steps long, as the rules expect."""
    return LIF() if math.isclose(dt, LIF.dt) else LIF(tau=10 * dt, dt=dt)


def count_channels(targets: Sequence[Raster], per_spike: float, per_step: float, most: int) -> int:
    """How many channels store the targets: `per_spike` for each spike of the busiest neuron and `per_step` for
    each step, since silence must be stored too. More than `most` is refused."""
    counts = sum(target.counts for target in targets)
    busiest, n_steps = int(np.argmax(counts)), sum(target.n_steps for target in targets)
    n_spikes = int(np.max(counts))
    needed = max(MIN_CHANNELS, math.ceil(per_spike * n_spikes + per_step * n_steps))
    if needed > most:
        seconds = n_steps * targets[0].dt
        raise InputError(
            f"the target is too long or too dense to store: {seconds:,.0f} s, with {n_spikes:,} spikes of neuron "
            f"{targets[0].labels[busiest]!r}, needs about {needed:,} input channels, and the automatic limit is "
            f"{most:,}. Fit a window of up to about {0.9 * seconds * most / needed:,.3g} s (Raster.window, or "
            "--t-start and --t-stop), fit it in segments (pspm.fit_segments), or set n_channels (--channels)"
        )
    return needed


def draw_channels(target: Raster, n_channels: int, probability: float, seed: int, index: int) -> Raster:
    """Channels that each fire with `probability` in every step of target number `index`."""
    expected = n_channels * target.n_steps * probability
    _checks.memory(60 * expected + 100 * n_channels, f"{n_channels:,} input channels", "lower n_channels")
    rng = _streams.generator(seed, _streams.Stream.CHANNELS, index)
    # The gaps between spikes are geometric along all channels laid end to end.
    cells = np.cumsum(rng.geometric(probability, int(expected + 8 * math.sqrt(expected) + 20))) - 1
    offsets = np.searchsorted(cells, np.arange(n_channels + 1) * target.n_steps).astype(np.int64)
    steps = cells[: offsets[-1]] % target.n_steps
    return Raster._trusted(offsets, steps, target.n_steps, target.dt, target.t_start, tuple(range(n_channels)))

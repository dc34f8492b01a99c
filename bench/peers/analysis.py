"""Pairing by Elephant and distances by SciPy. Each takes its input ready-made, so converting is not timed."""

from collections.abc import Callable
from typing import Any

import neo
import numpy as np
import quantities
from elephant.spike_train_dissimilarity import victor_purpura_distance
from numpy.typing import NDArray
from scipy.signal import fftconvolve

import pspm


def elephant_pairing(a: NDArray[Any], b: NDArray[Any], a_cap: float = 15) -> Callable[[], float]:
    """A call that gives the cost of pairing two trains, by Elephant's faster algorithm."""
    trains = [neo.SpikeTrain(steps.astype(float), units="s", t_stop=max(a[-1], b[-1]) + 1) for steps in (a, b)]
    return lambda: a_cap * victor_purpura_distance(trains, quantities.Hz / a_cap, sort=False, algorithm="fast")[0, 1]


def scipy_distances(a: pspm.Raster, b: pspm.Raster, convention: str) -> Callable[[], tuple[float, float]]:
    """A call that gives both distances. Smoothing is linear, so one convolution of the difference is enough."""
    x, y = (np.ascontiguousarray(raster.to_dense().T, np.float64) for raster in (a, b))
    is_text = convention == "paper_text"
    kernel = np.exp(-(np.arange(-62, 63) ** 2) / 100 if is_text else -0.005 * np.linspace(-20, 20, 100) ** 2)

    def distances() -> tuple[float, float]:
        signals = fftconvolve(x - y, kernel[None], "same" if is_text else "full", axes=1)
        pairwise, aggregate = np.einsum("nt,nt->", signals, signals), np.square(signals.sum(axis=0)).sum()
        return (pairwise, aggregate) if is_text else (pairwise / signals.shape[1], aggregate / signals.size)

    return distances

"""Plots. Each takes an optional Matplotlib ``ax`` and returns the axes it drew on."""

from pspm.plot._avalanches import (
    avalanche_durations,
    avalanche_sizes,
    branching_ratio,
    power_law,
    scaling_relation,
    shape_collapse,
)
from pspm.plot._connectivity import connectivity
from pspm.plot._fits import learning_curve, trials, weights
from pspm.plot._spikes import activity, comparison, isi_histogram, raster

__all__ = [
    "activity",
    "avalanche_durations",
    "avalanche_sizes",
    "branching_ratio",
    "comparison",
    "connectivity",
    "isi_histogram",
    "learning_curve",
    "power_law",
    "raster",
    "scaling_relation",
    "shape_collapse",
    "trials",
    "weights",
]

"""Fit recurrent networks of leaky integrate-and-fire neurons to target spike trains."""

from pspm import experiments, metrics
from pspm._errors import InputError, PspmWarning
from pspm._version import __version__
from pspm.io.saved import load
from pspm.learning.fitting import FitInterrupted, fit
from pspm.learning.result import Fit
from pspm.learning.rule import PSPM
from pspm.learning.segments import fit_segments
from pspm.network import Network
from pspm.neuron import LIF
from pspm.pairing import pair_spikes
from pspm.raster import Raster
from pspm.stimulus import Stimulus

__all__ = [
    "LIF",
    "PSPM",
    "Fit",
    "FitInterrupted",
    "InputError",
    "Network",
    "PspmWarning",
    "Raster",
    "Stimulus",
    "__version__",
    "experiments",
    "fit",
    "fit_segments",
    "load",
    "metrics",
    "pair_spikes",
]

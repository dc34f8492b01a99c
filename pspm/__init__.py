"""Fit recurrent networks of leaky integrate-and-fire neurons to target spike trains."""

from pspm import metrics
from pspm._errors import InputError, PspmWarning
from pspm._version import __version__
from pspm.network import Network
from pspm.neuron import LIF
from pspm.pairing import pair_spikes
from pspm.raster import Raster
from pspm.stimulus import Stimulus

__all__ = [
    "LIF",
    "InputError",
    "Network",
    "PspmWarning",
    "Raster",
    "Stimulus",
    "__version__",
    "metrics",
    "pair_spikes",
]

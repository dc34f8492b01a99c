"""Fit recurrent networks of leaky integrate-and-fire neurons to target spike trains."""

from pspm._errors import InputError, PspmWarning
from pspm._version import __version__
from pspm.raster import Raster

__all__ = ["InputError", "PspmWarning", "Raster", "__version__"]

"""Reading recordings, and handing rasters and networks to other tools."""

from pspm.io.reading import read_spikes

__all__ = ["read_spikes"]

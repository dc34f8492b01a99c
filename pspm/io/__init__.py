"""Reading recordings, and handing rasters and networks to other tools."""

from pspm.io._brian2 import to_brian2
from pspm.io._nir import to_nir
from pspm.io._rasters import to_neo, to_pynapple, to_sparse, write_csv, write_nwb
from pspm.io.reading import read_spikes

__all__ = ["read_spikes", "to_brian2", "to_neo", "to_nir", "to_pynapple", "to_sparse", "write_csv", "write_nwb"]

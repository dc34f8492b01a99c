"""Check an installed pspm: it is typed, and it fits, saves and loads."""

import sys
import tempfile
from pathlib import Path

import numpy as np

import pspm
from pspm._kernels import vector

package = Path(pspm.__file__).parent
assert package.is_relative_to(sys.prefix), f"{package} is not the installed copy"
assert (package / "py.typed").exists()
assert (package / "_kernels" / "lif.pyi").exists()

target = pspm.Raster.from_dense(np.random.default_rng(0).random((1000, 20)) < 0.01)
with tempfile.TemporaryDirectory() as folder:
    pspm.fit(target).save(Path(folder) / "fit.pspm")
    fit = pspm.load(Path(folder) / "fit.pspm")
assert fit.training.distance < fit.training.silent_distance / 4
assert fit.network.simulate(fit.stimulus) == fit.spikes
print(f"Python {sys.version.split()[0]}, NumPy {np.__version__}, {vector.path()}: {fit!r}")

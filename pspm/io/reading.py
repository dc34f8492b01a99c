"""From a recording to a raster."""

import numpy as np

from pspm import _checks
from pspm._errors import InputError
from pspm._files import PathLike, as_path
from pspm.raster import Raster

_PER_SECOND = {"s": 1.0, "ms": 1e3, "us": 1e6}


def read_spikes(
    source: PathLike,
    dt: float | None = None,
    *,
    t_start: float | None = None,
    t_stop: float | None = None,
    time_unit: str | None = None,
) -> Raster:
    """Read a text table with a row of id and time for each spike."""
    try:
        ids, times = np.loadtxt(
            [line.replace(",", " ") for line in as_path(source).read_text().splitlines()], ndmin=2
        ).T
    except (ValueError, OSError) as error:
        raise InputError(f"cannot read {source}: {error}") from None
    times = times / _PER_SECOND[_checks.choice("time_unit", time_unit or "s", _PER_SECOND)]
    labels = np.unique(ids)
    trains = [times[ids == label] for label in labels]
    return Raster.from_times(trains, 0.003 if dt is None else dt, t_start or 0.0, t_stop, labels=labels)

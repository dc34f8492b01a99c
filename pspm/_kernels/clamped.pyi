import numpy as np
from numpy.typing import NDArray

SILENT: int
SPIKE: int
START: int

def add_spikes(
    offsets: NDArray[np.int64],
    steps: NDArray[np.int64],
    senders: NDArray[np.int64],
    weights: NDArray[np.float64],
    drive: NDArray[np.float64],
) -> None: ...
def measure_slack(
    drive: NDArray[np.float64], kinds: NDArray[np.uint8], alpha: float, slack: NDArray[np.float64]
) -> None: ...
def free_distance(drive: NDArray[np.float64], shift: float, kinds: NDArray[np.uint8], alpha: float) -> float: ...
def fill_rows(
    by_step: NDArray[np.int64],
    fired: NDArray[np.int32],
    columns: NDArray[np.int32],
    kinds: NDArray[np.uint8],
    alpha: float,
    rates: NDArray[np.float64],
    scales: NDArray[np.float64],
    steps: NDArray[np.int64],
    rows: NDArray[np.float32],
) -> None: ...
def descend(
    rows: NDArray[np.float32],
    partners: NDArray[np.int64],
    slack: NDArray[np.float64],
    forces: NDArray[np.float64],
    latent: NDArray[np.float32],
    weights: NDArray[np.float32],
    low: NDArray[np.float32],
    high: NDArray[np.float32],
    variance: float,
    reach: float,
    max_force: float,
    n_sweeps: int,
    tolerance: float,
    key: int,
) -> None: ...

import numpy as np
from numpy.typing import NDArray

def moments(alpha: float, low: float, high: float, pivot: float) -> tuple[float, float]: ...
def fit_ranges(
    values: NDArray[np.float64],
    below: NDArray[np.float64],
    first: NDArray[np.int64],
    last: NDArray[np.int64],
    low: NDArray[np.float64],
    high: NDArray[np.float64],
    mean_log: NDArray[np.float64],
    limit: NDArray[np.float64],
    keep_best: bool,
    alpha: NDArray[np.float64],
    distance: NDArray[np.float64],
) -> None: ...

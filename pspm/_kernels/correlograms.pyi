import numpy as np
from numpy.typing import NDArray

def count(
    places: NDArray[np.int64],
    steps: NDArray[np.int64],
    neurons: NDArray[np.int32],
    width: int,
    counts: NDArray[np.int32],
) -> None: ...

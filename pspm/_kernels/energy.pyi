from typing import Any

import numpy as np
from numpy.typing import NDArray

def difference_energies(
    a: Any, b: Any, first: int, last: int, correlation: NDArray[np.float64], out: NDArray[np.float64]
) -> None: ...
def train_energy(steps: NDArray[np.int64], heights: NDArray[Any], correlation: NDArray[np.float64]) -> float: ...

from typing import Any

import numpy as np
from numpy.typing import NDArray

class Corrections:
    count: int
    def __init__(self, pairer: Any, up: NDArray[np.float32], down: NDArray[np.float32]) -> None: ...

class PoolScan:
    def __init__(self, corrections: Corrections, senders: Any, synapses: Any, near_lag: int, far_lag: int) -> None: ...

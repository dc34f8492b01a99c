from typing import Any

import numpy as np
from numpy.typing import NDArray

from pspm._kernels.pools import PoolScan

def apply_local(pools: PoolScan, signs: NDArray[np.int8] | None, key: int, first: int, last: int) -> int: ...
def apply_anywhere(pools: PoolScan, has_signs: bool, key: int, first: int, last: int) -> None: ...
def shift(
    synapses: Any,
    signs: NDArray[np.int8] | None,
    change: float,
    is_random: bool,
    key: int,
    first: int,
    last: int,
) -> None: ...

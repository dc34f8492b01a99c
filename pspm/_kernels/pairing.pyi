from typing import Any

import numpy as np
from numpy.typing import NDArray

def pair(
    reference: Any,
    observed: Any,
    first: int,
    last: int,
    a_cap: float,
    reach: int,
    reference_partners: NDArray[np.int64],
    observed_partners: NDArray[np.int64],
    n_pairs: NDArray[np.int64],
) -> None: ...

from typing import Any

import numpy as np
from numpy.typing import NDArray

class Stepper:
    fired: NDArray[np.int32]
    by_step: NDArray[np.int64]
    def __init__(
        self,
        recurrent: Any,
        inputs: Any,
        bias: NDArray[np.floating] | None,
        neuron: Any,
        channels: tuple[NDArray[np.int64], NDArray[np.int32]] | None,
        n_steps: int,
        n_parts: int,
        record: NDArray[np.floating] | None,
    ) -> None: ...
    @property
    def step(self) -> int: ...
    def prepare(self, currents: NDArray[np.floating] | None, first_step: int, last_step: int) -> None: ...
    def run(self, home: int) -> None: ...
    def by_neuron(self) -> tuple[NDArray[np.int64], NDArray[np.int64]]: ...

def aligned_zeros(size: int, dtype: np.dtype[Any]) -> NDArray[Any]: ...

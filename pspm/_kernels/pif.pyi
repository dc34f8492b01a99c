import numpy as np
from numpy.typing import NDArray

def advance(
    weights: NDArray[np.floating],
    offsets: NDArray[np.int64],
    targets: NDArray[np.int32],
    input_cdf: NDArray[np.float64],
    input_size: float,
    gap_cdf: NDArray[np.float64],
    refractory_steps: int,
    key: int,
    step: int,
    n_steps: int,
    ready_at: NDArray[np.int64],
    reached_at: NDArray[np.int64],
    drive: NDArray[np.float64],
    reached: NDArray[np.int32],
    spike_steps: NDArray[np.int64],
    spike_neurons: NDArray[np.int32],
    n_spikes: int,
) -> tuple[int, int]: ...
def sort_by_neuron(
    steps: NDArray[np.int64], neurons: NDArray[np.int32], free: NDArray[np.int64], out: NDArray[np.int64]
) -> None: ...

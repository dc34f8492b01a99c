"""The time and memory that reading a CSV file takes, up to ten million spikes."""

import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import pspm
from bench.measuring import duration, figure, in_fresh_process, is_quick, megabytes, peak_memory, print_table, require


def write(path: Path, n_spikes: int) -> None:
    """A thousand neurons in time order, with a column that is not needed."""
    rng = np.random.default_rng(0)
    with path.open("w") as file:
        file.write("neuron,time_s,amplitude\n")
        for first in range(0, n_spikes, 1000):
            ids, times = rng.permutation(1000).tolist(), (np.arange(first, first + 1000) / 5000 + first / 1e5).tolist()
            file.writelines(f"{i},{t:.5f},-41.5\n" for i, t in zip(ids, times, strict=True))


def read(path: Path) -> tuple[float, int, int]:
    start = time.perf_counter()
    n_spikes = pspm.read_spikes(path).n_spikes
    return time.perf_counter() - start, peak_memory(), n_spikes


def rows(sizes: list[int]) -> Iterator[list[str]]:
    with tempfile.TemporaryDirectory() as folder:
        for size in sizes:
            write(path := Path(folder, "spikes.csv"), size)
            seconds, peak, n_spikes = min(in_fresh_process(read, path) for _ in range(2))
            require(n_spikes == size, "spikes were lost")
            yield [f"{size:,}", duration(seconds), f"{figure(1e9 * seconds / size)} ns", megabytes(peak)]


if __name__ == "__main__":
    counts = [10**5] if is_quick(__doc__) else [10**6, 3 * 10**6, 10**7]
    print_table(["Spikes", "Time", "For each spike", "The process's peak memory"], rows(counts))

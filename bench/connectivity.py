"""Accuracy of `infer_connectivity` beside Elephant's TSPE and a nemos GLM, as Markdown tables.

Run `python -m bench.connectivity [accuracy] [glm] [speed]`; with no word, all three.
"""

import logging
import sys
import time
import warnings
from functools import cache

import numpy as np

import pspm
from bench.connectivity_networks import CONNECTED, UNCONNECTED, Array, Recording
from bench.measuring import DATA
from pspm.connectivity import Connectivity, infer_connectivity

SEEDS = (1, 2)  # the method was developed on 100 and 101
PUBLIC = DATA / "connectivity" / "ren_simulation.npz"


@cache
def recordings(name: str) -> list[Recording]:
    if name != "public":
        return [(CONNECTED | UNCONNECTED)[name](seed) for seed in SEEDS]
    data = np.load(PUBLIC)
    nodes = data["nodes"].tolist()
    truth = np.zeros((len(nodes), len(nodes)))
    for pre, post, weight in data["marked_edges"]:
        truth[nodes.index(post), nodes.index(pre)] = np.nan_to_num(weight)
    return [([np.sort(data["times"][data["ids"] == node]) for node in nodes], truth)]


def average_precision(scores: Array, truth: Array) -> float:
    pairs = ~np.eye(len(truth), dtype=bool)
    hits = truth[pairs][np.argsort(-scores[pairs])] != 0
    return float((np.cumsum(hits) / np.arange(1, len(hits) + 1))[hits].mean())


def binned(trains: list[Array], dt: float) -> pspm.Raster:
    with warnings.catch_warnings(action="ignore", category=pspm.PspmWarning):  # a few spikes share a step
        return pspm.Raster.from_times(trains, dt)


def ours(trains: list[Array], dt: float) -> Connectivity:
    return infer_connectivity(binned(trains, dt), n_threads=1)


def tspe(trains: list[Array]) -> Array:
    """The default windows, which are counted in bins, on bins of 1 ms."""
    import neo
    import quantities as pq
    from elephant.conversion import BinnedSpikeTrain
    from elephant.functional_connectivity import total_spiking_probability_edges

    stop = np.ceil(max(train[-1] for train in trains))
    binned = BinnedSpikeTrain([neo.SpikeTrain(train, stop, "s") for train in trains], bin_size=1 * pq.ms)
    return total_spiking_probability_edges(binned)[0]


def glm(trains: list[Array]) -> list[Array]:
    """A population GLM on raised-cosine spike histories, with ridge and L-BFGS. Three ways to score its filters."""
    import jax
    import nemos

    jax.config.update("jax_enable_x64", True)
    counts = binned(trains, 0.005).to_dense().astype(np.float64)
    basis = nemos.basis.RaisedCosineLogConv(3, window_size=10)
    features = np.asarray(basis.compute_features(counts))[10:]
    scale = features.std(0)  # standardised features let the solver converge in far fewer steps
    model = nemos.glm.PopulationGLM(
        regularizer="Ridge", regularizer_strength=1e-4, solver_name="LBFGS", solver_kwargs={"maxiter": 80, "tol": 1e-5}
    )
    model.fit((features - features.mean(0)) / scale, counts[10:])
    coefficients = (np.asarray(model.coef_) / scale[:, None]).reshape(len(trains), 3, len(trains))
    filters = np.einsum("tb,jbi->tij", basis.evaluate_on_grid(10)[1], coefficients)
    return [np.linalg.norm(filters, axis=0), np.abs(filters[0]), np.abs(filters[:2].sum(0))]


def header(*columns: str) -> None:
    print(f"\n| {' | '.join(columns)} |\n{'|---' * len(columns)}|")


def row(*cells: str) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)


def connected() -> list[str]:
    return ["public"] * PUBLIC.exists() + list(CONNECTED)


def accuracy() -> None:
    results = {}
    header("Average precision", "pspm, 0.5 ms", "pspm, 1 ms", "pspm, 3 ms", "TSPE, absolute", "TSPE, signed")
    for name in connected():
        table = []
        for k, (trains, truth) in enumerate(recordings(name)):
            results[name, k] = [ours(trains, dt) for dt in (0.0005, 0.001, 0.003)]
            signed = tspe(trains)
            scores = [*(result.scores for result in results[name, k]), np.abs(signed), signed]
            table.append([average_precision(each, truth) for each in scores])
        row(name, *(f"{value:.3f}" for value in np.mean(table, axis=0)))
    header("False / listed", "fdr 0.01, 1 ms", "fdr 0.05, 1 ms", "fdr 0.05, 3 ms", "True edges")
    for name in connected() + list(UNCONNECTED):
        tally, n_true = np.zeros((3, 2), int), 0
        for k, (trains, truth) in enumerate(recordings(name)):
            fine, coarse = results[name, k][1:] if truth.any() else (ours(trains, 0.001), ours(trains, 0.003))
            lists = fine.adjacency(0.01), fine.adjacency(0.05), coarse.adjacency(0.05)
            tally += [((found & (truth == 0)).sum(), found.sum()) for found in lists]
            n_true += np.count_nonzero(truth)
        row(name, *(f"{false} / {listed}" for false, listed in tally), str(n_true))


def against_glm() -> None:
    header("Average precision, first seed, 20 units", "pspm, 1 ms", "nemos, 5 ms", "pspm CPU s", "nemos CPU s")
    name = "LIF, delays"
    trains, truth = recordings(name)[0]
    trains, truth = trains[:20], truth[:20, :20]  # the GLM takes minutes on all 40
    start = time.process_time()
    own = average_precision(ours(trains, 0.001).scores, truth)
    middle = time.process_time()
    best = max(average_precision(scores, truth) for scores in glm(trains))
    row(name, f"{own:.3f}", f"{best:.3f}", f"{middle - start:.1f}", f"{time.process_time() - middle:.1f}")


def speed() -> None:
    header("Recording", "Spikes", "CPU s, one thread")
    weights = np.random.default_rng(0).uniform(0, 1.5e-3, (400, 400)) * np.where(np.arange(400) % 5, 1, -1)
    rasters = {"400 units, 90 s, 3 ms": pspm.Network(weights).simulate(pspm.Stimulus.gaussian(30_000, 400, seed=0))}
    if PUBLIC.exists():
        rasters["public, 1 ms"] = binned(recordings("public")[0][0], 0.001)
    for name, raster in rasters.items():
        start = time.process_time()
        infer_connectivity(raster, n_threads=1)
        row(name, f"{raster.n_spikes:,}", f"{time.process_time() - start:.1f}")


if __name__ == "__main__":
    logging.disable(logging.WARNING)  # Elephant reports each spike on the edge of a bin
    parts = {"accuracy": accuracy, "glm": against_glm, "speed": speed}
    for word in sys.argv[1:] or parts:
        parts[word]()

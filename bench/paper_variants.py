"""Other readings of the paper, for the results that its constants do not give. docs/reproduction.md has the outcome."""

from collections.abc import Iterator
from typing import Any

import numpy as np

import pspm
from bench.measuring import is_quick, print_table
from pspm import metrics
from pspm.experiments import criticality, make_task

TABLES = pspm.PSPM.paper_tables()
# name -> whether weights keep their signs, and the changes to the rule
VARIANTS: dict[str, tuple[bool, dict[str, Any]]] = {
    "as in `paper_tables`": (True, {}),
    "weights may cross zero": (False, {}),
    "twice the step": (True, {"step": 1.44e-5}),
    "four times the step": (True, {"step": 2.88e-5}),
    "no limit on separation": (True, {"separation": None, "a_cap": 15}),
}


def trial(configuration: str, has_signs: bool, changes: dict[str, Any], seed: int) -> list[float]:
    task = make_task(configuration, seed=seed)
    naive = task.naive if has_signs else pspm.Network(task.naive.weights, neuron=task.naive.neuron)
    fit = pspm.fit(task.target, task.stimulus, naive, pspm.PSPM.paper_tables(**changes), control=True, seed=seed)
    assert fit.control is not None
    errors = [metrics.weight_error(task.reference, network) for network in (fit.network, fit.control)]
    return [fit.training.distance, metrics.score(task.target, fit.control.simulate(task.stimulus)).distance, *errors]


def table_rows(n_trials: int) -> Iterator[list[str]]:
    for configuration in ("gaussian", "sparse"):
        for name, variant in VARIANTS.items():
            means = np.mean([trial(configuration, *variant, seed) for seed in range(n_trials)], axis=0)
            yield [configuration, name, "{:.0f} / {:.0f}".format(*means[:2]), "{:.3f} / {:.3f}".format(*means[2:])]


def criticality_rows(n_runs: int) -> Iterator[list[str]]:
    rules = {"`paper_tables`": TABLES, "homeostasis alone": pspm.PSPM.paper_tables(step=0.0), "`PSPM()`": pspm.PSPM()}
    for name, rule in rules.items():
        rows = []
        for seed in range(n_runs):
            target, naive, stimulus = criticality.make_problem(400, 50_000, seed, "paper_tables")
            spikes = pspm.fit_segments(target, criticality.N_SEGMENTS, stimulus, naive, rule, seed=seed).spikes
            distance = metrics.pairwise_distance(target, spikes, "paper_tables")
            rows.append([spikes.rates.mean(), distance, criticality.analyze(spikes).scaling.difference])
        yield [name, *(f"{value:.3g}" for value in np.mean(rows, axis=0))]


if __name__ == "__main__":
    quick = is_quick(__doc__)
    print_table(["Configuration", "Reading", "Pairwise", "Weight error"], table_rows(1 if quick else 6))
    print_table(["Rule", "Rate (Hz)", "Pairwise", "Difference of the betas"], criticality_rows(1 if quick else 2))

import csv
import subprocess
import sys
import time

import numpy as np
import pytest

from pspm import InputError, experiments
from pspm.experiments import published

SMALL = {"n_trials": 2, "n_neurons": 60, "n_steps": 400, "epochs": 8, "figures": False}


def results(folder):
    return {path.name: path.read_bytes() for path in [*folder.glob("*.csv"), *folder.glob("trials/[a-z]*")]}


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    folder = tmp_path_factory.mktemp("serial")
    experiments.reproduce(folder, n_jobs=1, **SMALL)
    return folder


def test_the_tables_hold_the_trials_statistics_beside_the_papers(expected):
    def read(name):
        return list(csv.DictReader((expected / name).read_text().splitlines()))

    wanted = ("sparse", "optimized", "pairwise")
    raw = [float(r["value"]) for r in read("trials.csv") if (r["experiment"], r["network"], r["quantity"]) == wanted]
    row = next(r for r in read("pairwise.csv") if (r["configuration"], r["network"]) == wanted[:2])
    assert len(set(raw)) == 2
    assert [float(row[name]) for name in ("mean", "std", "paper_mean")] == [np.mean(raw), np.std(raw, ddof=1), 37]
    assert {r["network"] for r in read("criticality.csv")} == {"reference", *published.COMPARED, "channels"}
    assert "(58 ± 9)" in (expected / "tables.md").read_text(encoding="utf-8")


def test_a_killed_run_resumes_with_nothing_lost_or_repeated(expected, tmp_path):
    script = f"import pspm; pspm.experiments.reproduce({str(tmp_path)!r}, n_jobs=1, **{SMALL})"
    with subprocess.Popen([sys.executable, "-c", script]) as process:
        while process.poll() is None and not list(tmp_path.glob("trials/uniform*")):
            time.sleep(0.001)
        process.kill()
    finished = {path: path.stat().st_ino for path in tmp_path.glob("trials/[a-z]*")}
    assert finished
    experiments.reproduce(tmp_path, n_jobs=2, **SMALL)
    assert {path: path.stat().st_ino for path in finished} == finished
    assert results(tmp_path) == results(expected)


def test_a_dask_cluster_gives_the_same_results(expected, tmp_path):
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(**options) as cluster:
        experiments.reproduce(tmp_path, scheduler=cluster.scheduler_address, **SMALL)
        assert cluster.scheduler.n_tasks >= 9
    assert results(tmp_path) == results(expected)


def test_a_folder_with_other_settings_is_refused_and_left_alone(expected):
    before = results(expected)
    with pytest.raises(InputError, match="seed is 0 there, not 1"):
        experiments.reproduce(expected, seed=1, **SMALL)
    assert results(expected) == before


@pytest.mark.parametrize("configuration", published.TABLES["weight_error"])
def test_the_naive_weights_are_as_far_off_as_the_papers(configuration):
    task = experiments.make_task(configuration, n_steps=2)
    error = ((task.naive.weights - task.reference.weights) ** 2).sum()
    assert error == pytest.approx(published.TABLES["weight_error"][configuration][0][0], rel=0.08)


@pytest.mark.filterwarnings("ignore:the network saturates")
def test_the_printed_weights_saturate():
    assert experiments.make_task(n_steps=500, preset="paper_text").target.rates.mean() > 250

"""The NumPy rule is a fair peer only if it does the work that pspm does."""

import numpy as np
import pytest

import pspm
from bench.peers import numpy_rule
from bench.workloads import paper_task, train


@pytest.mark.parametrize("separation", [5, 14])
def test_it_leaves_the_same_spikes_unpaired(separation):
    task = paper_task(100, 3000)
    a, b = task.target, task.naive.simulate(task.stimulus)
    missing, extra = numpy_rule.unpaired(*(numpy_rule.padded_trains(x.to_dense()) for x in (a, b)), separation)
    for i in range(a.n_neurons):
        pairing = pspm.pair_spikes(a.steps(i), b.steps(i), separation + 1, separation)
        np.testing.assert_array_equal(missing[0][missing[1] == i], a.steps(i)[pairing.unpaired_reference])
        np.testing.assert_array_equal(extra[0][extra[1] == i], b.steps(i)[pairing.unpaired_observed])


def test_it_simulates_the_same_spikes():
    task = paper_task()
    np.testing.assert_array_equal(numpy_rule.trial(task, 0)[0], task.naive.simulate(task.stimulus).to_dense())


def test_its_control_changes_as_much():
    task = paper_task()
    _, control, n_updates = numpy_rule.trial(task, 1)
    fit = train(task, 1, control=True)
    assert n_updates == fit.history["n_updates"].tolist()
    ours, theirs = fit.control.weights - task.naive.weights, control - task.naive.weights
    assert theirs.std() == pytest.approx(ours.std(), rel=0.02)
    assert theirs.mean() == pytest.approx(ours.mean(), abs=0.02 * ours.std())

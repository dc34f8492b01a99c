"""Files that NEST itself wrote are read as the spikes that it recorded."""

import numpy as np
import pytest

import pspm


@pytest.mark.parametrize("in_steps", [False, True])
def test_spike_recorder(tmp_path, in_steps):
    nest = pytest.importorskip("nest")
    nest.ResetKernel()
    nest.set(data_path=str(tmp_path), resolution=0.1)
    neurons = nest.Create("iaf_psc_delta", 3, {"I_e": [400.0, 500.0, 700.0]})
    file = nest.Create("spike_recorder", params={"record_to": "ascii", "time_in_steps": in_steps})
    memory = nest.Create("spike_recorder")
    nest.Connect(neurons, file + memory)
    nest.Simulate(300.0)
    senders, times = memory.events["senders"], memory.events["times"]
    raster = pspm.read_spikes(*tmp_path.iterdir(), 1e-4, sample_rate=1e4 if in_steps else None)
    assert raster.labels == (1, 2, 3)
    for i in range(3):
        np.testing.assert_array_equal(raster.steps(i), np.rint(10 * times[senders == i + 1]))

"""NEST's nearest model: `iaf_psc_delta` with the same leak, gain and weights, on NEST's own noise."""

import math
import os
import time

import numpy as np

import pspm

os.environ.setdefault("PYNEST_QUIET", "1")  # no banner in the tables
import nest


def run_nest(network: pspm.Network, n_steps: int) -> tuple[float, int]:
    """The seconds in NEST's loop, and the number of spikes, on currents like `Stimulus.gaussian`'s."""
    neuron, step = network.neuron, 1e3 * network.neuron.dt  # NEST counts in ms, mV, pA and pF
    tau = -step / math.log(1 - neuron.alpha)  # integrated exactly, this leaks as much as an Euler step
    nest.ResetKernel()
    nest.verbosity = nest.VerbosityLevel.ERROR
    nest.set(resolution=step, local_num_threads=1, rng_seed=1)
    membrane = {"tau_m": tau, "C_m": 1e9 * tau / neuron.resistance, "V_th": 1e3 * neuron.threshold}
    neurons = nest.Create("iaf_psc_delta", network.n_neurons, membrane)
    neurons.set(E_L=0.0, V_m=0.0, V_reset=0.0, V_th=1e3 * neuron.threshold, t_ref=0.0)
    noise = nest.Create("noise_generator", params={"mean": 250.0, "std": 100.0, "dt": step})
    recorder = nest.Create("spike_recorder")
    jumps = np.ascontiguousarray(1e3 * neuron.alpha * network.weights)
    nest.Connect(neurons, neurons, "all_to_all", {"weight": jumps, "delay": step})
    nest.Connect(noise, neurons, syn_spec={"delay": step})
    nest.Connect(neurons, recorder, syn_spec={"delay": step})
    with nest.RunManager():
        start = time.perf_counter()
        nest.Run(n_steps * step)
        seconds = time.perf_counter() - start
    return seconds, recorder.n_events

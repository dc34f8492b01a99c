"""Surrogate-gradient training in snnTorch, of the same network on the same distance."""

import time

import numpy as np
import snntorch
import torch
from snntorch import surrogate

import pspm

CHUNK = 100  # steps of backpropagation through time; the chunks of a run make one batch


def chunked(array: np.ndarray) -> torch.Tensor:
    """`[step, neuron]` as `[step within its chunk, chunk, neuron]`."""
    padded = np.pad(array, ((0, -len(array) % CHUNK), (0, 0))).astype(np.float32)
    return torch.from_numpy(padded.reshape(len(padded) // CHUNK, CHUNK, array.shape[1]).transpose(1, 0, 2).copy())


def train(
    target: pspm.Raster, stimulus: pspm.Stimulus, start: pspm.Network, seconds: float, rate: float
) -> pspm.Network:
    """Adam for that many seconds. The network with the least loss is returned. Voltages count in thresholds."""
    neuron, n = start.neuron, start.n_neurons
    gain = neuron.alpha / neuron.threshold
    currents = 0 * target.to_dense() if stimulus.currents is None else stimulus.currents
    drive = chunked(gain * neuron.resistance * (currents + start.bias))
    channels = chunked(np.zeros((target.n_steps, 0)) if stimulus.spikes is None else stimulus.spikes.to_dense())
    wanted = chunked(target.to_dense()[1:].astype(float)[np.r_[: target.n_steps - 1, -1]])  # it fires a step early
    weights, inputs = (
        torch.tensor(gain * each, dtype=torch.float32, requires_grad=True)
        for each in (start.weights, start.input_weights)
    )
    cell = snntorch.Leaky(1 - neuron.alpha, spike_grad=surrogate.fast_sigmoid(slope=25), reset_mechanism="zero")
    optimizer = torch.optim.Adam([weights, inputs], rate)
    lags = torch.arange(CHUNK)[:, None] - torch.arange(CHUNK)
    smoothing = torch.exp(-0.005 * (lags * 40 / 99) ** 2)

    first_voltage, first_spikes = torch.zeros((2, drive.shape[1], n))
    least, best = np.inf, [weights.detach().clone(), inputs.detach().clone()]
    deadline, n_passes = time.perf_counter() + seconds, 0
    while time.perf_counter() < deadline:
        voltage, spikes, fired = first_voltage, first_spikes, []
        for external in drive + channels @ inputs.T:
            spikes, voltage = cell(external + spikes @ weights.T, voltage)
            fired.append(spikes)
        loss = (smoothing @ (torch.stack(fired) - wanted).flatten(1)).square().mean()
        if n_passes and loss.item() < least:
            least, best = loss.item(), [weights.detach().clone(), inputs.detach().clone()]
        optimizer.zero_grad()
        loss.backward()
        torch.nn.utils.clip_grad_norm_([weights, inputs], 1.0)
        optimizer.step()
        if start.signs is not None:
            weights.data *= weights.data * torch.tensor(start.signs) > 0
        # Each chunk starts from where the one before it ended in this pass.
        first_voltage, first_spikes = (torch.cat([0 * each[:1], each[:-1]]).detach() for each in (voltage, spikes))
        n_passes += 1
    weights, inputs = (each.double().numpy() / gain for each in best)
    return pspm.Network(weights, start.signs, neuron, input_weights=inputs, bias=start.bias)

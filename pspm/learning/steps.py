"""How large a change each unpaired spike calls for."""

import numpy as np
from numpy.typing import NDArray

from pspm.learning.learner import Problem
from pspm.pairing import Pairer

P = dict(gain=0.1, final=0.1, allow=1.0, common=0.05)


class AutomaticSteps:
    def __init__(self, problem: Problem, pool: tuple[int, int]) -> None:
        network = problem.network
        n_steps = sum(target.n_steps for target in problem.targets)
        width = pool[1] - pool[0] + 1
        # The chance that each sender is in the pool of a target spike.
        in_pool = []
        for target, stimulus in zip(problem.targets, problem.stimuli, strict=True):
            total = np.cumsum(np.bincount(target._steps, minlength=target.n_steps))
            lo = np.clip(target._steps - pool[1] - 1, 0, None)
            hi = np.clip(target._steps - pool[0], 0, None)
            size = min((total[hi] - total[lo]).mean(), target.n_neurons)
            ch = stimulus.spikes.n_spikes / n_steps * width if stimulus.spikes else 0
        self.size = size + ch
        self.overlap = (size**2 / network.n_neurons + (ch**2 / network.n_channels if ch else 0)) / self.size
        self.unit = network.neuron.threshold / (network.neuron.alpha * 0.5 * 0.6 * self.size)

    def __call__(self, missing, extra, progress):
        gain = P["gain"] * P["final"] ** progress
        allow = P["common"] * P["final"] ** (progress * P.get("cd", 1)) / gain / self.overlap
        up = np.minimum(1, (extra + allow) / np.maximum(missing, 1))
        down = np.minimum(1, (missing + allow) / np.maximum(extra, 1))
        return gain * self.unit * up, gain * self.unit * down

"""What weights are expected before a neuron's spikes are seen, and how to estimate that from all neurons."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

# The groups of senders. Each has one mean and one spread.
EXCITATORY, INHIBITORY, FREE, CHANNEL = range(4)
N_GROUPS = 4
FIRST_SWING = 0.01  # of the threshold: how far the first guess lets each kind of input move the voltage
STORAGE_SWING = 0.3
WIDEST_SWING = 2.0
LARGEST_SHARE = 0.03  # of the voltage's variance, that one of many senders may cause


class Evidence(NamedTuple):
    """What one fitted neuron says about the prior. Each field has an entry for each group."""

    n_weights: NDArray[np.float64]
    shift: NDArray[np.float64]  # the sum of their distances from the mean
    scatter: NDArray[np.float64]  # the same, squared
    freedom: NDArray[np.float64]  # how many weights the spikes determine


@dataclass(frozen=True)
class Prior:
    """A weight is a normal number less the part of it that lies in a dead zone around 0.

    A zone that covers one whole side keeps a sign. One of finite width is an L1 penalty, and gives exact zeros.
    """

    groups: NDArray[np.int64]  # of each sender
    energies: NDArray[np.float64]  # the voltage variance that a unit weight from each sender causes
    means: NDArray[np.float64]
    spreads: NDArray[np.float64]
    sparsity: float

    @classmethod
    def guess(cls, groups: NDArray[np.int64], energies: NDArray[np.float64], sparsity: float) -> "Prior":
        prior = cls(groups, energies, np.zeros(N_GROUPS), np.zeros(N_GROUPS), sparsity)
        spreads = prior._spreads_for(FIRST_SWING)
        return replace(prior, means=spreads * (0 if sparsity else [1, -1, 0, 0]), spreads=spreads)

    @classmethod
    def for_storage(cls, groups: NDArray[np.int64], energies: NDArray[np.float64], sparsity: float) -> "Prior":
        """Weights from random channels have no true scale to estimate, so take one that leaves a wide margin."""
        spreads = np.full(N_GROUPS, STORAGE_SWING / np.sqrt(max(energies.sum(), 1e-3)))
        return cls(groups, energies, np.zeros(N_GROUPS), spreads, sparsity)

    def spreads_of(self, senders: NDArray[np.int64]) -> NDArray[np.float64]:
        """Their groups' spreads, narrowed for a few senders that would drown out the rest and stall the descent."""
        spreads = self.spreads[self.groups[senders]]
        energies = self.energies[senders] * spreads**2
        share, most = max(LARGEST_SHARE, 4 / max(int((energies > 0).sum()), 1)), energies.max(initial=0)
        for _ in range(30):
            if most <= 1.1 * (allowed := share * np.minimum(energies, most).sum()):
                break
            most = allowed
        return spreads * np.sqrt(np.divide(most, energies, np.ones(len(senders)), where=energies > most))

    def _spreads_for(self, swing: float) -> NDArray[np.float64]:
        totals = np.bincount(self.groups, self.energies, N_GROUPS)
        totals[:CHANNEL] = totals[:CHANNEL].sum()
        return swing / np.sqrt(np.maximum(totals, 1e-3))

    def dead_zone(self, senders: NDArray[np.int64]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Its two ends for each sender, in spreads."""
        groups = self.groups[senders]
        one_sided = max(NormalDist().inv_cdf(self.sparsity), 0.0) if self.sparsity else 0.0
        width = np.where(groups >= FREE, NormalDist().inv_cdf((1 + self.sparsity) / 2), one_sided)
        return np.where(groups == EXCITATORY, -np.inf, -width), np.where(groups == INHIBITORY, np.inf, width)

    def updated(self, evidence: Sequence[Evidence]) -> "Prior":
        """One step up the evidence: expectation-maximisation for the means, MacKay's rule for the spreads."""
        n_weights, shift, scatter, freedom = np.sum(evidence, axis=0)
        # The old values count as one observation, which keeps a group that the spikes say nothing about.
        means = self.means + shift / (n_weights + 1)
        means[EXCITATORY], means[INHIBITORY] = max(means[EXCITATORY], 0), min(means[INHIBITORY], 0)
        spreads = np.sqrt((scatter + self.spreads**2) / (freedom + 1))
        spreads = np.clip(spreads, self._spreads_for(1e-3), self._spreads_for(WIDEST_SWING))
        return replace(self, means=np.zeros(N_GROUPS) if self.sparsity else means, spreads=spreads)

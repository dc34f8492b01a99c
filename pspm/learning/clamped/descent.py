"""One neuron's convex problem, solved on the few steps at which its voltage is near the threshold.

Each such step is a row: its slack is linear in the weights. The solution balances the prior against a barrier
that pushes every slack away from 0, and so lies deep inside the set of weights that replay the target, near the
mean of the posterior. The barrier's reach is a few times the posterior's own uncertainty about a voltage.
"""

import math

import numpy as np
from numpy.typing import NDArray

from pspm._kernels import clamped as kernel
from pspm.learning.clamped.clamp import Cell
from pspm.learning.clamped.prior import N_GROUPS, WIDEST_SWING, Evidence, Prior

REACH = 2.5  # standard deviations of the voltage
ROW_BYTES = 2**28  # for each thread
TOLERANCE = 0.003  # of the reach
NEW_ROWS = 400
WORK = 5 * 10**8  # entries of rows visited between chances to notice Ctrl-C


class Descent:
    """The weights are held in spreads of the prior, with the bias last, and inputs count less their mean rates."""

    def __init__(self, cell: Cell, prior: Prior, key: int) -> None:
        self.cell, self.key, senders = cell, key, cell.senders
        self.groups = prior.groups[senders]
        spreads = prior.spreads_of(senders)
        self.energies = prior.energies[senders] * spreads**2
        self.swing = math.sqrt(max(self.energies.sum(), 1e-6))
        self.scales = np.append(spreads, self.swing)
        self.rates = np.append(cell.clamp.rates[senders], 0.0)
        self.columns = np.full(len(prior.groups), len(self.scales), np.int32)
        self.columns[senders] = np.arange(len(senders))

        self.dead_zone = prior.dead_zone(senders)
        self.low, self.high = (np.append(end, 0).astype(np.float32) for end in self.dead_zone)
        self.centre = prior.means[self.groups] / spreads
        # The search starts from a mean drive just short of the threshold.
        self.latent = np.append(self.centre, (0.9 - cell.currents.mean()) / self.swing).astype(np.float32)
        self.weights = self.latent - np.clip(self.latent, self.low, self.high)
        self.variance = 1.0  # of this neuron's prior, over that of the others
        self.reach = REACH * self.swing
        self.unknown = np.ones(len(senders))  # the share of each weight's prior variance that is left

        self.steps = np.empty(0, np.int64)
        self.rows = np.empty((0, len(self.scales)), np.float32)
        self.forces, self.row_slack = np.empty(0), np.empty(0)
        self.measure()

    def measure(self) -> None:
        """Work out the true weights and bias, and from them the slack at every step."""
        scaled = self.weights * self.scales
        self.synapses, self.bias = scaled[:-1], float(scaled[-1] - (scaled * self.rates).sum())
        self.slack = self.cell.slack(self.synapses, self.bias)

    def choose_rows(self) -> int:
        """Drop rows that are far out of reach and add the worst missing ones. Return how many were added."""
        most = max(ROW_BYTES // self.rows.itemsize // len(self.scales), 2)
        is_kept = (self.forces > 0) | (self.slack[self.steps] < 2 * self.reach)
        others = self.slack.copy()
        others[self.steps] = np.inf
        new = np.flatnonzero(others < self.reach)
        # Neighbouring steps make nearly the same demand, so only the worst of each run is taken at once.
        is_peak = (others[new] <= others[new - 1]) & (others[new] <= others[np.minimum(new + 1, len(others) - 1)])
        new = new[is_peak | (self.cell.kinds[new] == kernel.SPIKE)]
        n_kept = int(is_kept.sum())
        room = min(max(NEW_ROWS, n_kept // 2), most - n_kept)
        if len(new) > room:
            new = np.sort(new[np.argsort(others[new], kind="stable")[:room]])

        rows = np.empty((n_kept + len(new), len(self.scales)), np.float32)
        np.compress(is_kept, self.rows, axis=0, out=rows[:n_kept])
        clamp = self.cell.clamp
        kernel.fill_rows(
            *clamp.by_step, self.columns, self.cell.kinds, clamp.alpha, self.rates, self.scales, new, rows[n_kept:]
        )
        self.rows, self.steps = rows, np.append(self.steps[is_kept], new)
        self.forces = np.append(self.forces[is_kept], np.zeros(len(new)))
        return len(new)

    def descend(self, margin: float, max_force: float, n_sweeps: int) -> None:
        """Improve the weights on the present rows."""
        self.row_slack, self.max_force = self.slack[self.steps] - margin, max_force
        n_sweeps = min(n_sweeps, max(2, WORK // max(self.rows.size, 1)))
        self.key = (self.key + 1) % 2**64
        kernel.descend(
            self.rows, self.partners(), self.row_slack, self.forces, self.latent, self.weights, self.low, self.high,
            self.variance, self.reach, max_force, n_sweeps, TOLERANCE, self.key,
        )  # fmt: skip
        self.measure()

    def partners(self) -> NDArray[np.int64]:
        """For the row of a spike, the row of the silent step before it; otherwise -1."""
        order, partners = np.argsort(self.steps), np.full(len(self.steps), -1, np.int64)
        steps = self.steps[order]
        kinds = self.cell.kinds[steps]
        is_pair = (np.diff(steps) == 1) & (kinds[:-1] == kernel.SILENT) & (kinds[1:] == kernel.SPIKE)
        partners[order[1:][is_pair]] = order[:-1][is_pair]
        return partners

    def weigh_rows(self) -> None:
        """Estimate how much the rows leave unknown, with the posterior taken as independent across weights."""
        # A row that has been given up is far on the wrong side, and tells as little as one far on the right side.
        slack = np.maximum(np.abs(self.row_slack), 1 / self.max_force)
        softness = 1 / (slack**-2 + self.reach**-2)
        for _ in range(4):
            self.uncertainty = self.variance * max((self.energies * self.unknown).sum(), 1e-3 * self.swing**2)
            precisions = (self.forces > 0) / (softness + self.uncertainty)
            self.unknown = 1 / (1 + self.variance * self.energies * precisions.sum())

    def moved(self) -> NDArray[np.float64]:
        """How far each weight is from the prior's mode."""
        return self.weights[:-1] - self.centre

    def adapt(self) -> float:
        """Set the reach, and widen the prior if this neuron needs it. Return the factor by which they changed."""
        self.weigh_rows()
        needed = (self.moved() ** 2).sum() / (1 + (1 - self.unknown).sum())
        widest = max((WIDEST_SWING / self.swing) ** 2, 1)
        growth = min(max(needed / 2, 1), 4 * self.variance, widest) / self.variance
        self.variance *= growth
        self.forces /= growth  # which leaves the weights where they are
        # The pull of the rows on a weight that is truly 0 grows with the data, and the dead zone must keep up.
        widening = np.sqrt(self.variance / self.unknown)
        self.low[:-1], self.high[:-1] = (end * widening for end in self.dead_zone)
        change = math.sqrt(REACH * math.sqrt(growth * self.uncertainty) / self.reach)
        self.reach *= change
        return max(growth, 1 / growth, change, 1 / change)

    def evidence(self) -> Evidence:
        self.weigh_rows()
        moved = self.moved() * self.scales[:-1]
        parts = None, moved, moved**2, 1 - self.unknown
        return Evidence(*(np.bincount(self.groups, part, N_GROUPS).astype(np.float64) for part in parts))

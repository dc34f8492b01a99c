"""Fitting one neuron: exactly if that can be done, and otherwise as well as possible."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pspm._kernels import clamped as kernel
from pspm.learning.clamped.clamp import Cell
from pspm.learning.clamped.descent import Descent
from pspm.learning.clamped.prior import Evidence, Prior

MOST_PASSES = 80
SWEEPS = 20  # at most, in the first pass; later passes get more
PATIENCE = 20  # passes without fewer wrong steps
FEW = 0.05  # of a neuron's spikes: with more errors than that, the target is treated as noisy
HARD = 10_000.0  # the force of a row, times the reach, beyond which it is given up
SOFT = 2.0
NOISE_LEVELS = (1.0, 0.3, 0.1, 0.03, 0.01)  # of the threshold: the reaches tried for a target that cannot be met
SOFT_PASSES = 4


@dataclass(frozen=True)
class Solution:
    weights: NDArray[np.float64]
    bias: float
    margin: float  # the least slack
    n_missed: int  # target spikes at which the voltage is short of the threshold
    n_extra: int  # other steps at which it first reaches the threshold
    evidence: Evidence


def solve(cell: Cell, prior: Prior, margin: float, key: int, is_cancelled: Callable[[], bool]) -> Solution:
    descent = Descent(cell, prior, key)
    few = 2 + FEW * np.count_nonzero(cell.kinds == kernel.SPIKE)
    fewest, n_stalled, found = len(cell.kinds), 0, (descent.synapses, descent.bias)
    for k in range(MOST_PASSES):
        n_added = descent.choose_rows()
        descent.descend(margin, HARD / descent.reach, SWEEPS * (1 + k))
        change = descent.adapt()
        n_wrong = int((descent.slack <= margin).sum())
        n_stalled = 0 if n_wrong < 0.9 * fewest else n_stalled + 1
        if n_wrong <= fewest:
            fewest, found = n_wrong, (descent.synapses, descent.bias)
        is_done = n_wrong == 0 and change < 1.03 + 0.01 * k and n_added <= len(descent.steps) // 20
        if is_done or n_stalled >= (PATIENCE if fewest <= few else PATIENCE // 5) or is_cancelled():
            break
    closest = _judged(cell, *found, descent.evidence())
    if closest.n_missed + closest.n_extra <= few or is_cancelled():
        return closest
    afresh = Descent(cell, prior, key)
    afresh.variance = descent.variance
    distance, compromise = _compromise(afresh, is_cancelled)
    # The closest attempt has fitted noise too, so it must be far better to be preferred.
    return closest if 2 * _distance(cell, cell.drive(*found), 0.0) < distance else compromise


def _compromise(descent: Descent, is_cancelled: Callable[[], bool]) -> tuple[float, Solution]:
    """Treat the spikes as noisy, at falling levels of noise, and keep the weights whose own spikes come closest."""
    cell, candidates = descent.cell, []
    for level in NOISE_LEVELS:
        descent.reach = level
        for _ in range(SOFT_PASSES):
            descent.choose_rows()
            descent.descend(0.0, SOFT / level, SWEEPS)
            if is_cancelled():
                break
        distance, bias = _best_bias(cell, descent.synapses, descent.bias)
        candidates.append((distance, _judged(cell, descent.synapses, bias, descent.evidence())))
    # The lower the level, the more of the noise is fitted, so the highest one that does about as well is taken.
    least = min(distance for distance, _ in candidates)
    return next(candidate for candidate in candidates if candidate[0] <= 1.1 * least)


def _best_bias(cell: Cell, weights: NDArray[np.float64], bias: float) -> tuple[float, float]:
    """`(distance, bias)`. Silent steps outnumber spikes, so a compromise between them fires too little."""
    drive, sizes = cell.drive(weights, bias), 2.0 ** np.arange(-9, 2)
    shifts = [0.0, *sizes, *-sizes]
    distances = [_distance(cell, drive, shift) for shift in shifts]
    return min(distances), bias + shifts[int(np.argmin(distances))]


def _distance(cell: Cell, drive: NDArray[np.float64], shift: float) -> float:
    return kernel.free_distance(drive, shift, cell.kinds, cell.clamp.alpha)


def _judged(cell: Cell, weights: NDArray[np.float64], bias: float, evidence: Evidence) -> Solution:
    slack = cell.slack(weights, bias)
    is_extra = (slack <= 0) & (cell.kinds == kernel.SILENT)
    n_missed = int(((slack < 0) & (cell.kinds == kernel.SPIKE)).sum())
    return Solution(weights, bias, float(slack.min()), n_missed, int((is_extra[1:] > is_extra[:-1]).sum()), evidence)

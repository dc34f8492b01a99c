"""The matrix of inferred connections."""

from typing import TYPE_CHECKING

import numpy as np

from pspm import _checks
from pspm.connectivity import Connectivity
from pspm.plot._axes import axes, literal

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_TICKS = 40


def connectivity(result: Connectivity, ax: "Axes | None" = None, *, fdr: float = 0.05) -> "Axes":
    """Draw the weights of the edges found at a false-discovery rate: excitation red, inhibition blue."""
    found = _checks.instance("result", result, Connectivity).adjacency(fdr)
    ax = axes(ax)
    # One huge weight would wash out the rest.
    limit = float(np.quantile(np.abs(result.weights[found]), 0.95)) if found.any() else 1.0
    image = ax.imshow(np.ma.masked_array(result.weights, ~found), cmap="coolwarm", vmin=-limit, vmax=limit)
    ax.figure.colorbar(image, ax=ax, label="weight (change in log rate)", extend="both", shrink=0.8)
    ticks = range(0, len(found), -(-len(found) // _MOST_TICKS))
    names = [literal(result.labels[i]) for i in ticks]
    ax.set_xticks(ticks, names, rotation=90, fontsize="x-small")
    ax.set_yticks(ticks, names, fontsize="x-small")
    ax.spines[["top", "right"]].set_visible(True)
    ax.set(xlabel="sender (pre)", ylabel="receiver (post)", title=f"Edges at FDR {fdr:g}: {found.sum():,}")
    return ax

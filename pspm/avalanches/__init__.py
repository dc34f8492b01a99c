"""Neuronal avalanches, their power laws, and other signs of criticality. Start with :func:`analyze`."""

from pspm.avalanches._analysis import Analysis, analyze
from pspm.avalanches._branching import Branching, branching_ratio
from pspm.avalanches._detect import Avalanches, detect
from pspm.avalanches._power_law import Evidence, LikelihoodRatio, PowerLaw, fit_power_law
from pspm.avalanches._scaling import Collapse, Scaling, scaling_relation, shape_collapse

__all__ = [
    "Analysis",
    "Avalanches",
    "Branching",
    "Collapse",
    "Evidence",
    "LikelihoodRatio",
    "PowerLaw",
    "Scaling",
    "analyze",
    "branching_ratio",
    "detect",
    "fit_power_law",
    "scaling_relation",
    "shape_collapse",
]

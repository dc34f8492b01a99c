"""The experiments of the paper."""

from pspm.experiments.tasks import Task, make_task
from pspm.experiments.trials import Trial, run_trial

__all__ = ["Task", "Trial", "make_task", "run_trial"]

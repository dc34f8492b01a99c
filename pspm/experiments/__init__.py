"""The experiments of the paper. :func:`reproduce` runs them all."""

from pspm.experiments.criticality import CriticalityRun, run_criticality
from pspm.experiments.reproduction import reproduce
from pspm.experiments.tasks import Task, make_task
from pspm.experiments.trials import Trial, run_trial

__all__ = ["CriticalityRun", "Task", "Trial", "make_task", "reproduce", "run_criticality", "run_trial"]

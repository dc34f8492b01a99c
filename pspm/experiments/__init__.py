"""The experiments of the paper."""

from pspm.experiments.tasks import Task, make_task

__all__ = ["Task", "make_task"]

"""The earlier path of `windsched.operations`."""

from windsched.operations import Fit, Schedule, SlotPlan, fit_errors, schedule_next, schedule_series

__all__ = ["Fit", "Schedule", "SlotPlan", "fit_errors", "schedule_next", "schedule_series"]

"""For an engineer with real data: fit a scenario to it, and schedule in megawatts."""

from windsched.operations.fitting import Fit, fit_errors
from windsched.operations.scheduling import Schedule, SlotPlan, schedule_next, schedule_series

__all__ = ["Fit", "Schedule", "SlotPlan", "fit_errors", "schedule_next", "schedule_series"]

"""For an engineer with real data: backtest a planner, fit a scenario, and schedule in megawatts."""

from windsched.operations.backtesting.result import Backtest
from windsched.operations.backtesting.running import backtest
from windsched.operations.backtesting.scores import BacktestRow
from windsched.operations.fitting import Fit, fit_errors
from windsched.operations.planning.next_slot import Commitment, plan_next
from windsched.operations.planning.planner import Planner, load_planner
from windsched.operations.scheduling import Schedule, SlotPlan, schedule_next, schedule_series

__all__ = [
    "Backtest",
    "BacktestRow",
    "Commitment",
    "Fit",
    "Planner",
    "Schedule",
    "SlotPlan",
    "backtest",
    "fit_errors",
    "load_planner",
    "plan_next",
    "schedule_next",
    "schedule_series",
]

"""Schedule wind and storage under forecast error, and score agents against the optimum.

Importing this package registers the environments. Everything heavier is loaded when it is used.

Examples:
    >>> import windsched
    >>> windsched.evaluate("ppo", "small", max_steps=100_000).gap < 0.05
    True
"""

import sys
from importlib import import_module
from pathlib import PurePath
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from windsched.operations import (
        Backtest,
        BacktestRow,
        Commitment,
        Fit,
        Planner,
        Schedule,
        SlotPlan,
        backtest,
        fit_errors,
        load_planner,
        plan_next,
        schedule_next,
        schedule_series,
    )
    from windsched.scoring import evaluate, evaluate_replay, simulate
    from windsched_bench.agents.loading import load_agent
    from windsched_bench.agents.network import NetworkAgent
    from windsched_bench.leaderboard.benchmark import enter, run_benchmark
    from windsched_bench.leaderboard.learners.entering import enter_learner
    from windsched_bench.leaderboard.protocol import FULL, PROTOCOLS, QUICK, Protocol
    from windsched_bench.leaderboard.submissions.checking import check_entry
    from windsched_bench.offline import export_minari
    from windsched_bench.paper.reproduce import reproduce
    from windsched_bench.sweep import run_sweep
    from windsched_bench.training.trainer import train
    from windsched_gym import (
        EPISODE_SLOTS,
        SCENARIOS,
        ErrorProcess,
        Feature,
        Layout,
        Scenario,
        ScenarioLike,
        Site,
        load_scenario,
        observation_layout,
    )
    from windsched_gym.wind import (
        ForecastErrors,
        ReadOptions,
        WindSeries,
        forecast_errors,
        read_wind,
    )
    from windsched_solvers import (
        METHODS,
        POLICY_NAMES,
        ConvergenceError,
        Evaluation,
        MDPSolution,
        NoOptimumError,
        OffsetBoundWarning,
        Policy,
        RegretWrapper,
        ReplayScore,
        Simulation,
        Solution,
        WrappedAgent,
        load_policy,
        make_policy,
        solve,
        solve_mdp,
    )

    __version__: str

# The command registers the environments when it starts its work, so that `--help` is quick.
if not sys.argv or PurePath(sys.argv[0]).name not in ("windsched", "windsched.exe"):
    import_module("windsched_gym")

__all__ = [
    "EPISODE_SLOTS",
    "FULL",
    "METHODS",
    "POLICY_NAMES",
    "PROTOCOLS",
    "QUICK",
    "SCENARIOS",
    "Backtest",
    "BacktestRow",
    "Commitment",
    "ConvergenceError",
    "ErrorProcess",
    "Evaluation",
    "Feature",
    "Fit",
    "ForecastErrors",
    "Layout",
    "MDPSolution",
    "NetworkAgent",
    "NoOptimumError",
    "OffsetBoundWarning",
    "Planner",
    "Policy",
    "Protocol",
    "ReadOptions",
    "RegretWrapper",
    "ReplayScore",
    "Scenario",
    "ScenarioLike",
    "Schedule",
    "Simulation",
    "Site",
    "SlotPlan",
    "Solution",
    "WindSeries",
    "WrappedAgent",
    "__version__",
    "backtest",
    "check_entry",
    "enter",
    "enter_learner",
    "evaluate",
    "evaluate_replay",
    "export_minari",
    "fit_errors",
    "forecast_errors",
    "load_agent",
    "load_planner",
    "load_policy",
    "load_scenario",
    "make_policy",
    "observation_layout",
    "plan_next",
    "read_wind",
    "reproduce",
    "run_benchmark",
    "run_sweep",
    "schedule_next",
    "schedule_series",
    "simulate",
    "solve",
    "solve_mdp",
    "train",
]

# Where each lazy name lives. A name that is not listed here is in `windsched_solvers`.
_HOMES = {
    "windsched.operations": [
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
    ],
    "windsched.scoring": ["evaluate", "evaluate_replay", "simulate"],
    "windsched_bench.agents.loading": ["load_agent"],
    "windsched_bench.agents.network": ["NetworkAgent"],
    "windsched_bench.leaderboard.benchmark": ["enter", "run_benchmark"],
    "windsched_bench.leaderboard.learners.entering": ["enter_learner"],
    "windsched_bench.leaderboard.protocol": ["FULL", "PROTOCOLS", "QUICK", "Protocol"],
    "windsched_bench.leaderboard.submissions.checking": ["check_entry"],
    "windsched_bench.offline": ["export_minari"],
    "windsched_bench.paper.reproduce": ["reproduce"],
    "windsched_bench.sweep": ["run_sweep"],
    "windsched_bench.training.trainer": ["train"],
    "windsched_gym": [
        "EPISODE_SLOTS",
        "SCENARIOS",
        "ErrorProcess",
        "Feature",
        "Layout",
        "Scenario",
        "ScenarioLike",
        "Site",
        "load_scenario",
        "observation_layout",
    ],
    "windsched_gym.wind": [
        "ForecastErrors",
        "ReadOptions",
        "WindSeries",
        "forecast_errors",
        "read_wind",
    ],
}


def __dir__() -> list[str]:
    return list(__all__)


if not TYPE_CHECKING:  # so that a checker reports a misspelt name

    def __getattr__(name: str) -> Any:
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        if name == "__version__":
            return import_module("importlib.metadata").version("windsched")
        home = next((home for home, names in _HOMES.items() if name in names), "windsched_solvers")
        value = globals()[name] = getattr(import_module(home), name)
        return value

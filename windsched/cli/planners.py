"""What `size`, `backtest` and `plan` share: the planner's flags, and a backtest's output."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from windsched.cli import common
from windsched.cli.data import Reading
from windsched.cli.headings import STORE, option

if TYPE_CHECKING:
    from windsched.operations import Backtest

PLANNER, STATE, _LIMITS = "The planner", "The planner, and the state now", "Limits on reserve"

_Efficiency = Annotated[float, option(STORE, "Above 0, and at most 1.")]
_Nameplate = Annotated[
    float | None, option(PLANNER, "The fleet's rated power. Plan no wind below 0 or above it.")
]


@dataclass(frozen=True)
class PlannerFlags:
    """A flag for each field of `PlannerOptions`."""

    train_fraction: Annotated[float, option(PLANNER, "The share of slots to learn from.")] = 0.7
    charge_efficiency: _Efficiency = 0.9
    discharge_efficiency: _Efficiency = 0.9
    slot_minutes: Annotated[
        float | None, option(PLANNER, "A slot's length.", show_default="15, or the data's step")
    ] = None
    ignore_forecast: Annotated[
        bool, option(PLANNER, "Leave out a forecast that is in the files.", "--ignore-forecast")
    ] = False
    within_range: Annotated[
        bool, option(PLANNER, "Plan no wind below 0 or above the highest seen.", "--within-range")
    ] = False
    nameplate_mw: _Nameplate = None
    max_reserve_percent: Annotated[
        float | None, option(_LIMITS, "The most reserve, in percent of the wind's energy.")
    ] = None
    max_reserve_mw: Annotated[float | None, option(_LIMITS, "The highest peak of reserve.")] = None
    max_pg: Annotated[float | None, option(_LIMITS, "The most slots with reserve, 0 to 1.")] = None

    def keywords(self, files: list[Path], reading: Reading) -> dict[str, Any]:
        """These flags and the wind of `files`, which is read here, for `size` or `backtest`."""
        series = reading.read_for_planner(files, None, self.slot_minutes)
        return vars(self) | {"source": series, "slot_minutes": None}


@dataclass(frozen=True)
class LiveFlags:
    """The flags of `plan` that `schedule --planner` takes too. Each is a keyword of `plan_next`."""

    now: Annotated[
        str | None,
        option(
            STATE,
            "A time in the running slot: with an offset, or on the wind's clock.",
            metavar="TIME",
            show_default="right after the last wind",
        ),
    ] = None
    allow_stale: Annotated[
        bool, option(STATE, "Plan even from wind that is out of date.", "--allow-stale")
    ] = False
    allow_unusual: Annotated[
        bool, option(STATE, "Go on even if a reading or the plan is unusual.", "--allow-unusual")
    ] = False
    nameplate_mw: _Nameplate = None


def describe(result: "Backtest") -> dict[str, Any]:
    """A backtest as plain JSON values."""
    return {
        "planner": result.planner.kind,
        "lead_minutes": result.planner.lead_minutes,
        "rows": [asdict(row) for row in result.rows],
        "months": [month._asdict() for month in result.months],
        "forecast_errors_mw": result.forecast_errors,
        "setting": result.setting,
        "reading": result.reading,
        "notes": result.notes,
    }


def print_months(result: "Backtest") -> None:
    """Print in which months the limit on reserve was kept, if there is one."""
    from windsched.operations.holdout.wording import MONTH_HEADER, month_cells

    if result.limit.given:
        title = f"The saved planner, for {result.planner_row.capacity_mwh:,.10g} MWh, by month"
        common.print_table(MONTH_HEADER, map(month_cells, result.months), title)

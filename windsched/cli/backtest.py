"""`windsched backtest`."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from windsched.cli import common
from windsched.cli.data import Reading, reads_wind
from windsched.cli.headings import OUTPUT, STORE, option

if TYPE_CHECKING:
    from windsched.operations import Backtest
    from windsched_gym.wind import WindSeries

PLANNER, LIMITS = "The planner", "Limits on reserve"

FilesArgument = Annotated[list[Path], typer.Argument(help="Files of wind power, as published.")]
EfficiencyOption = Annotated[float, option(STORE, "Above 0, and at most 1.")]
TrainFractionOption = Annotated[float, option(PLANNER, "The share of slots to learn from.")]
SlotOption = Annotated[
    float | None, option(PLANNER, "A slot's length.", show_default="15, or the data's step")
]
IgnoreForecastOption = Annotated[
    bool, option(PLANNER, "Leave out a forecast that is in the files.", "--ignore-forecast")
]
WithinRangeOption = Annotated[
    bool, option(PLANNER, "Plan no wind below 0 or above the highest seen.", "--within-range")
]
NameplateOption = Annotated[
    float | None, option(PLANNER, "The fleet's rated power. Plan no wind below 0 or above it.")
]
ReservePercentOption = Annotated[
    float | None, option(LIMITS, "The most reserve, in percent of the wind's energy.")
]
ReserveMwOption = Annotated[float | None, option(LIMITS, "The highest peak of reserve power.")]
PgOption = Annotated[float | None, option(LIMITS, "The largest share of slots with reserve.")]


@reads_wind
def backtest(
    files: FilesArgument,
    lead_minutes: Annotated[
        list[float], option(PLANNER, "How long before a slot its plan is fixed. Repeatable.")
    ],
    capacity_mwh: Annotated[list[float], option(STORE, "Its capacity. Repeatable.")],
    charge_mw: Annotated[float, option(STORE, "Its charge limit.")],
    discharge_mw: Annotated[float, option(STORE, "Its discharge limit.")],
    train_fraction: TrainFractionOption = 0.7,
    charge_efficiency: EfficiencyOption = 0.9,
    discharge_efficiency: EfficiencyOption = 0.9,
    reserve_weight: Annotated[
        float, option(PLANNER, "The cost of a MWh of reserve, where a MWh wasted costs 1.")
    ] = 2.0,
    slot_minutes: SlotOption = None,
    ignore_forecast: IgnoreForecastOption = False,
    within_range: WithinRangeOption = False,
    nameplate_mw: NameplateOption = None,
    max_reserve_percent: ReservePercentOption = None,
    max_reserve_mw: ReserveMwOption = None,
    max_pg: PgOption = None,
    out: Annotated[
        Path, option(OUTPUT, "Gets the report, two tables and the planner.", metavar="DIR")
    ] = Path("results/backtest"),
    as_json: common.JsonOption = False,
    *,
    reading: Reading,
) -> None:
    """Learn a planner on the first part of the wind, and test it and its rivals on the rest."""
    from windsched import operations
    from windsched.operations.holdout import wording
    from windsched.operations.holdout.report import FILES

    with common.working("Backtesting") as progress:
        result = operations.backtest(
            read_files(reading, files, slot_minutes),
            lead_minutes=lead_minutes,
            capacity_mwh=capacity_mwh,
            charge_mw=charge_mw,
            discharge_mw=discharge_mw,
            train_fraction=train_fraction,
            charge_efficiency=charge_efficiency,
            discharge_efficiency=discharge_efficiency,
            reserve_weight=reserve_weight,
            ignore_forecast=ignore_forecast,
            within_range=within_range,
            nameplate_mw=nameplate_mw,
            max_reserve_percent=max_reserve_percent,
            max_reserve_mw=max_reserve_mw,
            max_pg=max_pg,
            out=out,
            progress=progress,
        )
    written = [out / name for name in FILES]
    if as_json:
        stores = [{"lead_minutes": k, "capacity_mwh": v} for k, v in result.smallest_stores.items()]
        saved = {"smallest_stores": stores, "capacity_mwh": result.planner_row.capacity_mwh}
        return common.print_json(describe(result) | saved | {"files": written})
    for title, rows in result.tables.items():
        per_slot, yearly = map(wording.cells, rows), map(wording.year_cells, rows)
        common.print_table(wording.HEADER, per_slot, f"{title}; energies are per slot")
        common.print_table(wording.YEAR_HEADER, yearly, "The same in a year")
    print_months(result)
    common.print_facts(result.setting | {"files": ", ".join(map(str, written))}, result.notes)
    for line in result.sizing:
        print(line)
    return None


def read_files(reading: Reading, files: list[Path], slot_minutes: float | None) -> "WindSeries":
    """Read wind for a command that learns a planner, and has a flag of its own for the slot."""
    reading.require_no_lag()
    return reading.read(files, None, slot_minutes)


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

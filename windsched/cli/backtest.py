"""`windsched backtest`."""

from pathlib import Path
from typing import Annotated

from windsched.cli import common
from windsched.cli.data import FilesArgument, Reading, reads_wind
from windsched.cli.headings import OUTPUT, STORE, option
from windsched.cli.planners import PLANNER, PlannerFlags, describe, print_months


@reads_wind
def backtest(
    files: FilesArgument,
    lead_minutes: Annotated[
        list[float], option(PLANNER, "How long before a slot its plan is fixed. Repeatable.")
    ],
    capacity_mwh: Annotated[list[float], option(STORE, "Its capacity. Repeatable.")],
    charge_mw: Annotated[float, option(STORE, "Its charge limit.")],
    discharge_mw: Annotated[float, option(STORE, "Its discharge limit.")],
    reserve_weight: Annotated[
        float, option(PLANNER, "The cost of a MWh of reserve, where a MWh wasted costs 1.")
    ] = 2.0,
    out: Annotated[
        Path, option(OUTPUT, "Gets the report, two tables and the planner.", metavar="DIR")
    ] = Path("results/backtest"),
    as_json: common.JsonOption = False,
    *,
    planning: PlannerFlags,
    reading: Reading,
) -> None:
    """Learn a planner on the first part of the wind, and test it and its rivals on the rest."""
    from windsched import operations
    from windsched.operations.holdout import wording
    from windsched.operations.holdout.report import FILES

    with common.working("Backtesting") as progress:
        result = operations.backtest(
            **planning.keywords(files, reading),
            lead_minutes=lead_minutes,
            capacity_mwh=capacity_mwh,
            charge_mw=charge_mw,
            discharge_mw=discharge_mw,
            reserve_weight=reserve_weight,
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

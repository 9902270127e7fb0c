"""`windsched backtest`."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from windsched.cli import common
from windsched.cli.data import Reading, reads_wind


@reads_wind
def backtest(
    files: Annotated[list[Path], typer.Argument(help="Files of wind power, as published.")],
    lead_minutes: Annotated[
        list[float], typer.Option(help="How long before a slot its plan is fixed. Repeatable.")
    ],
    capacity_mwh: Annotated[list[float], typer.Option(help="The store's capacity. Repeatable.")],
    charge_mw: Annotated[float, typer.Option(help="Its charge limit.")],
    discharge_mw: Annotated[float, typer.Option(help="Its discharge limit.")],
    train_fraction: Annotated[float, typer.Option(help="The share of slots to learn from.")] = 0.7,
    charge_efficiency: Annotated[float, typer.Option(help="Above 0, and at most 1.")] = 0.9,
    discharge_efficiency: Annotated[float, typer.Option(help="Above 0, and at most 1.")] = 0.9,
    reserve_weight: Annotated[
        float, typer.Option(help="The cost of a MWh of reserve, where a MWh wasted costs 1.")
    ] = 2.0,
    slot_minutes: Annotated[
        float | None, typer.Option(help="A slot's length.", show_default="15, or the data's step")
    ] = None,
    ignore_forecast: Annotated[
        bool, typer.Option("--ignore-forecast", help="Leave out a forecast that is in the files.")
    ] = False,
    within_range: Annotated[
        bool, typer.Option("--within-range", help="Plan no wind below 0 or above the highest seen.")
    ] = False,
    max_reserve_percent: Annotated[
        float | None, typer.Option(help="Sizing: the most reserve, in percent of wind energy.")
    ] = None,
    max_reserve_mw: Annotated[
        float | None, typer.Option(help="Sizing: the highest peak of reserve power.")
    ] = None,
    max_pg: Annotated[
        float | None, typer.Option(help="Sizing: the largest share of slots with reserve.")
    ] = None,
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="Gets the report, two tables and the planner.")
    ] = Path("results/backtest"),
    as_json: common.JsonOption = False,
    *,
    reading: Reading,
) -> None:
    """Learn a planner on the first part of the wind, and test it and its rivals on the rest."""
    from windsched import operations
    from windsched.operations.backtesting.report import FILES
    from windsched.operations.backtesting.wording import HEADER, cells

    reading.require_no_lag()
    with common.working("Backtesting") as progress:
        try:
            series = reading.read(files, None, slot_minutes)
        except ValueError as error:  # this command has a flag of its own for the slot
            raise ValueError(str(error).replace("--set slot_minutes=", "--slot-minutes ")) from None
        result = operations.backtest(
            series,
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
            max_reserve_percent=max_reserve_percent,
            max_reserve_mw=max_reserve_mw,
            max_pg=max_pg,
            out=out,
            progress=progress,
        )
    written = [out / name for name in FILES]
    if as_json:
        stores = result.smallest_stores.items()
        return common.print_json(
            {
                "planner": result.planner.kind,
                "rows": [asdict(row) for row in result.rows],
                "smallest_stores": [{"lead_minutes": k, "capacity_mwh": v} for k, v in stores],
                "forecast_errors_mw": result.forecast_errors,
                "setting": result.setting,
                "reading": result.reading,
                "notes": result.notes,
                "files": written,
            }
        )
    for title, rows in result.tables.items():
        common.print_table(HEADER, map(cells, rows), f"{title}; energies are per slot")
    common.print_facts(result.setting | {"files": ", ".join(map(str, written))}, result.notes)
    for line in result.sizing:
        print(line)
    return None

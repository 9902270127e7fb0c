"""`windsched size`."""

from pathlib import Path
from typing import Annotated

from windsched.cli import common
from windsched.cli.data import FilesArgument, Reading, reads_wind
from windsched.cli.headings import OUTPUT, STORE, option
from windsched.cli.planners import PLANNER, PlannerFlags, describe, print_months

_ENERGY = "Prices of energy, per MWh and in any one currency"


@reads_wind
def size(
    files: FilesArgument,
    energy_price: Annotated[float, option(_ENERGY, "Energy that is scheduled in time.")],
    reserve_price: Annotated[float, option(_ENERGY, "Reserve. At least the energy price.")],
    cost_per_kwh: Annotated[float, option(STORE, "Its price for each kWh of capacity.")],
    cost_per_kw: Annotated[float, option(STORE, "Its price for each kW of power.")],
    lead_minutes: Annotated[float, option(PLANNER, "How long before a slot its plan is fixed.")],
    surplus_price: Annotated[
        float, option(_ENERGY, "What surplus earns that the store cannot take.")
    ] = 0.0,
    wear_price: Annotated[float, option(_ENERGY, "Wear, on what the store delivers.")] = 0.0,
    lifetime_years: Annotated[float, option(STORE, "How long it lasts.")] = 15.0,
    discount_percent: Annotated[float, option(STORE, "The yearly interest on its price.")] = 7.0,
    cycle_life: Annotated[
        float | None,
        option(STORE, "The full cycles that wear out its capacity.", show_default="no limit"),
    ] = None,
    out: Annotated[
        Path, option(OUTPUT, "Gets the report, its data and the planner.", metavar="DIR")
    ] = Path("results/size"),
    as_json: common.JsonOption = False,
    *,
    planning: PlannerFlags,
    reading: Reading,
) -> None:
    """Find the store that saves the most money, from a wind file and prices."""
    from windsched import operations
    from windsched.operations.sizing import wording
    from windsched.operations.sizing.report import FILES

    energy = energy_price, reserve_price, cost_per_kwh, cost_per_kw, surplus_price, wear_price
    prices = operations.Prices(*energy, lifetime_years, discount_percent, cycle_life)
    with common.working("Sizing") as progress:
        result = operations.size(
            **planning.keywords(files, reading),
            **vars(prices),
            lead_minutes=lead_minutes,
            out=out,
            progress=progress,
        )
    written, summary = [out / name for name in FILES], wording.summary(result)
    figures = result.to_dict()
    if as_json:
        about = {"summary": summary, "files": written}
        return common.print_json(describe(result.backtest) | figures | about)
    print(*summary, sep="\n")
    common.print_table(("in a year", ""), wording.accounts(result).items())
    print_months(result.backtest)
    print(*wording.limit_verdict(result), wording.break_even(result), wording.SCOPE, "", sep="\n")
    setting = result.backtest.setting
    facts = {name: setting[name] for name in ("learnt on", "tested on", "planner")}
    if result.capacity_mwh:
        facts["full cycles"] = f"{result.cycles_per_year:,.0f} a year"
    return common.print_facts(facts | {"files": ", ".join(map(str, written))}, figures["notes"])

"""The planner's commands: `backtest` and `size` learn one, and `plan` runs it."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from windsched import operations
from windsched.cli import common
from windsched.cli.common import option, output_folder
from windsched.cli.data import FilesArgument, Reading
from windsched.cli.prices import PriceFiles, TariffFlags, Wear
from windsched.operations.planning.options import PLANNER, STORE, Nameplate, PlannerOptions
from windsched.operations.sizing.money import Prices

_STATE, _SLOT = "The planner, and the state now", "The slot to plan"


def backtest(
    files: FilesArgument,
    lead_minutes: Annotated[
        list[float], option(PLANNER, "The time from gate closure to a slot's start. Repeatable.")
    ],
    capacity_mwh: Annotated[list[float], option(STORE, "The store's capacity. Repeatable.")],
    charge_mw: Annotated[float, option(STORE, "The store's charge limit.")],
    discharge_mw: Annotated[float, option(STORE, "The store's discharge limit.")],
    reserve_weight: Annotated[
        float | None,
        option(
            PLANNER,
            "Without prices: the cost of a MWh of reserve, where a wasted MWh costs 1.",
            show_default="2",
        ),
    ] = None,
    out: Annotated[Path, output_folder("The folder for the report and the planner.")] = Path(
        "results/backtest"
    ),
    as_json: common.JsonOption = False,
    *,
    tariff: TariffFlags,
    wear_price: Wear = 0.0,
    price_files: PriceFiles,
    options: PlannerOptions,
    reading: Reading,
) -> None:
    """Show what a given store would have done, on the last part of a wind file."""
    from windsched.operations.folders import BACKTEST_FILES
    from windsched.operations.holdout import pricing, wording

    energy = tariff.given | ({"wear_price": wear_price} if wear_price else {})
    with common.working("Backtesting") as progress:
        result = operations.backtest(
            **_with_data(options, files, reading, energy, price_files),
            lead_minutes=lead_minutes,
            capacity_mwh=capacity_mwh,
            charge_mw=charge_mw,
            discharge_mw=discharge_mw,
            reserve_weight=reserve_weight,
            out=out,
            progress=progress,
        )
    written = [out / name for name in BACKTEST_FILES]
    if as_json:
        stores = [{"lead_minutes": k, "capacity_mwh": v} for k, v in result.smallest_stores.items()]
        saved = {"smallest_stores": stores, "capacity_mwh": result.planner_row.capacity_mwh}
        return common.print_json(_describe(result) | saved | {"files": written})
    for title, rows in result.tables.items():
        if result.years:
            _print_money(title, rows)
        else:
            per_slot = map(wording.cells, rows)
            common.print_table(wording.HEADER, per_slot, f"{title}; energies are per slot")
        common.print_table(wording.YEAR_HEADER, map(wording.year_cells, rows), "Energy in a year")
    _print_periods(result)
    common.print_facts(result.setting | {"files": ", ".join(map(str, written))}, result.notes)
    for line in result.sizing:
        print(line)
    if result.years:
        print(pricing.verdict(result.planner, result.planner_row))
    return None


@dataclass(frozen=True)
class StoreCosts:
    """The fields of `Prices` that describe the store."""

    cost_per_kwh: Annotated[float, STORE, "The store's price for each kWh of capacity."]
    cost_per_kw: Annotated[float, STORE, "The store's price for each kW of power."]
    upkeep_percent: Annotated[float, STORE, "The yearly upkeep, in percent of the price."] = 0.0
    lifetime_years: Annotated[float, STORE, "The store's calendar life."] = Prices.lifetime_years
    discount_percent: Annotated[float, STORE, "The discount rate."] = Prices.discount_percent
    cycle_life: Annotated[float | None, STORE, "The full cycles that the store lasts."] = None


def size(
    files: FilesArgument,
    *,
    tariff: TariffFlags,
    wear_price: Wear = 0.0,
    price_files: PriceFiles,
    costs: StoreCosts,
    max_power_mw: Annotated[
        float | None,
        option(STORE, "The most power that the store may have.", show_default="the highest wind"),
    ] = None,
    lead_minutes: Annotated[
        float, option(PLANNER, "The time from gate closure to a slot's start.")
    ],
    out: Annotated[Path, output_folder("The folder for the report and the planner.")] = Path(
        "results/size"
    ),
    as_json: common.JsonOption = False,
    options: PlannerOptions,
    reading: Reading,
) -> None:
    """Find the store that saves the most money, from a wind file and prices."""
    from windsched.operations.folders import SIZE_FILES
    from windsched.operations.sizing import wording

    energy = tariff.given | {"wear_price": wear_price}
    Prices(1, 1, **vars(costs))  # refuses impossible values before any file is read
    with common.working("Sizing") as progress:
        result = operations.size(
            **_with_data(options, files, reading, energy, price_files),
            **vars(costs),
            max_power_mw=max_power_mw,
            lead_minutes=lead_minutes,
            out=out,
            progress=progress,
        )
    written, summary = [out / name for name in SIZE_FILES], wording.summary(result)
    figures = result.to_dict()
    if as_json:
        about = {"summary": summary, "files": written}
        return common.print_json(_describe(result.backtest) | figures | about)
    print(*summary, sep="\n")
    common.print_table(("in a year", ""), wording.accounts(result).items())
    if result.ways:
        unit, lines = wording.ways_table(result)
        common.print_table(wording.WAYS_HEADER, lines, f"Ways to keep the limit, a year{unit}")
    if "use" in (setting := result.backtest.setting) or result.closest_store:
        _print_money(*list(result.backtest.tables.items())[-1])
    _print_periods(result.backtest)
    verdicts = *wording.limit_verdict(result), *wording.investment(result)
    print(*verdicts, wording.break_even(result), wording.scope(result), "", sep="\n")
    shown = "learnt on", "tested on", "training prices", "test prices", "planner", "use"
    facts = {name: setting[name] for name in shown if name in setting}
    if result.capacity_mwh:
        facts["full cycles"] = f"{result.cycles_per_year:,.0f} a year"
    return common.print_facts(facts | {"files": ", ".join(map(str, written))}, figures["notes"])


def _with_data(
    options: PlannerOptions,
    files: list[Path],
    reading: Reading,
    energy: dict[str, Any],
    price_files: PriceFiles,
) -> dict[str, Any]:
    """The options and the prices of `energy` as keywords, with the wind and the prices as read."""
    from windsched.operations.planning.market import price_series
    from windsched.operations.tariff import ENERGY, Tariff

    given: dict[str, Any] = {ENERGY: None} | energy
    names = Tariff(**given).names if energy or price_files.prices else []
    series = reading.read_for_planner(files, None, options.slot_minutes)
    prices = price_files.read(partial(price_series, names=names, wind=series, wind_source=files))
    return vars(options) | energy | {"source": series, "slot_minutes": None, "prices": prices}


def _describe(result: "operations.Backtest") -> dict[str, Any]:
    """A backtest as plain JSON values."""
    return {
        "planner": result.planner.kind,
        "use": result.use,
        "error_cost_per_year": result.error_cost_per_year,
        "lead_minutes": result.planner.lead_minutes,
        "rows": [asdict(row) for row in result.rows],
        "months": [month._asdict() for month in result.months],
        "years": [year._asdict() for year in result.years],
        "forecast_errors_mw": result.forecast_errors,
        "setting": result.setting,
        "reading": result.reading,
        "notes": result.notes,
    }


def _print_money(title: str, rows: "list[operations.BacktestRow]") -> None:
    """Print what a year costs with each policy for one store."""
    from windsched.operations.holdout import pricing

    unit, lines = pricing.money_table(rows)
    common.print_table(pricing.HEADER, lines, f"{title}; money in a year{unit}")


def _print_periods(result: "operations.Backtest") -> None:
    """Print the money of each year if there are several, and any limit's verdict in each month."""
    from windsched.operations.holdout import pricing
    from windsched.operations.holdout.wording import MONTH_HEADER, month_cells

    if len(result.years) > 1:
        unit, lines = pricing.years_table(result.years)
        common.print_table(pricing.YEARS_HEADER, lines, f"The test part by year{unit}")
    if result.limit.given:
        title = f"The saved planner, for {result.planner_row.capacity_mwh:,.10g} MWh, by month"
        common.print_table(MONTH_HEADER, map(month_cells, result.months), title)


@dataclass(frozen=True)
class LiveFlags:
    """The flags of `plan` that `schedule --planner` takes too. Each is a keyword of `plan_next`."""

    now: Annotated[
        str | None,
        option(
            _STATE,
            "The present time, with its UTC offset or on the wind file's own clock.",
            metavar="TIME",
            show_default="right after the last wind",
        ),
    ] = None
    allow_stale: Annotated[bool, _STATE, "Plan even from wind that is out of date."] = False
    allow_unusual: Annotated[bool, _STATE, "Go on even if an input or the plan is unusual."] = False
    nameplate_mw: Nameplate = None


def plan(
    files: Annotated[list[Path], typer.Argument(help="Files with the latest wind.")],
    planner: Annotated[
        Path, option(_STATE, "The planner.npz that size or backtest wrote.", metavar="FILE")
    ],
    level_mwh: Annotated[float, option(_STATE, "The energy that is in the store now.")],
    committed_mw: Annotated[
        list[float],
        option(
            _STATE,
            "The planned wind that is already committed. Repeat it for each slot of the lead "
            "time, starting with the present slot.",
        ),
    ],
    wind_forecast_mw: Annotated[
        list[float] | None,
        option(
            _SLOT,
            "The wind forecast, if the planner uses one. Repeat it from the present slot to the "
            "one that is planned.",
            show_default="the files'",
        ),
    ] = None,
    demand_mw: Annotated[
        float | None, option(_SLOT, "The demand.", show_default="the files'")
    ] = None,
    fixed_mw: Annotated[
        float | None,
        option(
            _SLOT,
            "The generation whose output is fixed in advance.",
            show_default="the files', or 0",
        ),
    ] = None,
    as_json: common.JsonOption = False,
    *,
    live: LiveFlags,
    tariff: TariffFlags,
    price_files: PriceFiles,
    reading: Reading,
) -> None:
    """Give a saved planner's next commitment in MW, from the latest wind."""
    from windsched.operations.planning.live_prices import live_market, live_tariff
    from windsched.operations.planning.next_slot import with_doubted_forecast

    with common.working("Planning"):
        saved = operations.load_planner(planner)
        read = reading.read_for_planner(
            files, saved.scenario.site, saved.scenario.slot_minutes, allow_calm=True
        )
        if (series := with_doubted_forecast(read, files, saved)) is not read:
            common.say("The planner learnt with a forecast, so that column is read all the same.")
        prices: Any = price_files.prices or None
        if (followed := live_tariff(saved, tariff.given)[0]) is not None:
            prices = price_files.read(
                lambda paths, options: (
                    live_market(saved, followed, paths, series, files, options).series
                )
            )
        commitment = operations.plan_next(
            saved,
            series,
            level_mwh=level_mwh,
            committed_mw=committed_mw,
            forecast_mw=wind_forecast_mw,
            demand_mw=demand_mw,
            fixed_mw=fixed_mw,
            prices=prices,
            **vars(live),
            **tariff.given,
        )
    powers = asdict(commitment)
    if series.is_utc and not as_json:
        powers["time"] += " UTC"
    print_plan(powers, saved.forecaster.mean_mw, as_json)


def print_plan(powers: Mapping[str, Any], mean_wind_mw: float, as_json: bool) -> None:
    """Print the fields of one slot's plan, with digits that suit the fleet."""
    from windsched.operations.digits import show_number

    if as_json:
        return common.print_json(powers)
    facts = {"slot starting": powers["time"].replace("T", " ", 1)} if powers.get("time") else {}
    for name, value in powers.items():
        if name.endswith("_mw") and value is not None:
            digits = show_number(value, mean_wind_mw, figures=5).replace(",", "")  # to pass back
            facts[name[:-3].replace("_", " ")] = f"{digits} MW"
    if powers.get("use", "balance") != "balance":
        facts["use"] = powers["use"]
    return common.print_facts(facts, powers["notes"])

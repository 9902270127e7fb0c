"""`windsched plan`."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from windsched.cli import common
from windsched.cli.data import Reading
from windsched.cli.headings import option
from windsched.operations.planning.options import Nameplate

_STATE, _SLOT = "The planner, and the state now", "The slot to plan"


@dataclass(frozen=True)
class LiveFlags:
    """The flags of `plan` that `schedule --planner` takes too. Each is a keyword of `plan_next`."""

    now: Annotated[
        str | None,
        option(
            _STATE,
            "A time in the running slot: with an offset, or on the wind's clock.",
            metavar="TIME",
            show_default="right after the last wind",
        ),
    ] = None
    allow_stale: Annotated[bool, _STATE, "Plan even from wind that is out of date."] = False
    allow_unusual: Annotated[bool, _STATE, "Go on even if an input or the plan is unusual."] = False
    nameplate_mw: Nameplate = None


def plan(
    files: Annotated[list[Path], typer.Argument(help="The latest wind.")],
    planner: Annotated[Path, option(_STATE, "planner.npz, from size or backtest.", metavar="FILE")],
    level_mwh: Annotated[float, option(_STATE, "The store's level.")],
    committed_mw: Annotated[
        list[float],
        option(
            _STATE,
            "The planned wind of each slot within the lead time, the running one first. Repeat it.",
        ),
    ],
    wind_forecast_mw: Annotated[
        list[float] | None,
        option(
            _SLOT,
            "For a planner that learnt with a forecast. Repeat it, from the running slot to the "
            "one that is planned.",
            show_default="the files'",
        ),
    ] = None,
    demand_mw: Annotated[float | None, option(_SLOT, "Demand.", show_default="the files'")] = None,
    fixed_mw: Annotated[
        float | None, option(_SLOT, "Fixed generation.", show_default="the files', or 0")
    ] = None,
    as_json: common.JsonOption = False,
    *,
    live: LiveFlags,
    reading: Reading,
) -> None:
    """Give a saved planner's next commitment in MW, from the latest wind."""
    from windsched.operations import load_planner, plan_next
    from windsched.operations.planning.next_slot import with_doubted_forecast
    from windsched.operations.planning.present import is_in_utc

    with common.working("Planning"):
        saved = load_planner(planner)
        read = reading.read_for_planner(files, saved.scenario.site, saved.scenario.slot_minutes)
        if (series := with_doubted_forecast(read, files, saved)) is not read:
            common.say("The planner learnt with a forecast, so that column is read all the same.")
        commitment = plan_next(
            saved,
            series,
            level_mwh=level_mwh,
            committed_mw=committed_mw,
            forecast_mw=wind_forecast_mw,
            demand_mw=demand_mw,
            fixed_mw=fixed_mw,
            **vars(live),
        )
    powers = asdict(commitment)
    if is_in_utc(series) and not as_json:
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
    return common.print_facts(facts, powers["notes"])

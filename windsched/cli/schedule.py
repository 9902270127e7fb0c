"""`windsched schedule`."""

from collections.abc import Mapping
from dataclasses import asdict, replace
from pathlib import Path
from typing import Annotated, Any

import typer

from windsched.cli import common
from windsched.cli.data import Reading, reads_wind


@reads_wind
def schedule(
    files: Annotated[
        list[Path] | None,
        typer.Argument(
            help="Wind files to schedule slot by slot. Without any, one slot. "
            "With --planner, the latest wind."
        ),
    ] = None,
    planner: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Give the next commitment of a backtest's planner.npz."),
    ] = None,
    scenario: Annotated[
        str | None,
        typer.Option(
            metavar="NAME|FILE",
            help="Usually a file from fit.",
            show_default="the agent's, or fitted to the files, or paper",
        ),
    ] = None,
    fields: common.SetOption = None,
    agent: Annotated[str, typer.Option(help="As for evaluate.")] = "optimal",
    normalisation: common.NormalisationOption = None,
    mean_wind_mw: Annotated[
        float | None, typer.Option(help="1 AWP.", show_default="the scenario file's")
    ] = None,
    demand_mw: Annotated[float | None, typer.Option(help="Demand.")] = None,
    fixed_mw: Annotated[float | None, typer.Option(help="Fixed generation.")] = None,
    level_mwh: Annotated[float | None, typer.Option(help="The store's level at the start.")] = None,
    committed_mw: Annotated[
        list[float] | None,
        typer.Option(
            help="Planner: the planned wind of each slot within the lead time. Repeat it."
        ),
    ] = None,
    now: Annotated[
        str | None,
        typer.Option(
            metavar="TIME",
            help="Planner: a time in the running slot, on the wind's clock.",
            show_default="right after the last wind",
        ),
    ] = None,
    allow_stale: Annotated[
        bool,
        typer.Option("--allow-stale", help="Planner: plan even from wind that is out of date."),
    ] = False,
    wind_forecast_mw: Annotated[
        list[float] | None,
        typer.Option(
            help="One slot: its forecast. Planner: repeat it, from the running slot to the one "
            "that is planned."
        ),
    ] = None,
    committed_offset_mw: Annotated[
        list[float] | None,
        typer.Option(help="One slot: the offset of each slot within the lead time. Repeat it."),
    ] = None,
    last_error_mw: Annotated[
        float | None, typer.Option(help="One slot: wind less forecast in the last ended slot.")
    ] = None,
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="Gets schedule.csv and schedule.png.")
    ] = Path("results/schedule"),
    as_json: common.JsonOption = False,
    *,
    reading: Reading,
) -> None:
    """Schedule in MW: the next slot, or every slot of a wind file."""
    from windsched.operations import (
        fit_errors,
        load_planner,
        plan_next,
        schedule_next,
        schedule_series,
    )
    from windsched.operations.scheduling import require_no_volatility
    from windsched_bench.agents.loading import load_agent
    from windsched_bench.assignments import parse_assignments
    from windsched_gym import Site
    from windsched_gym.wind import forecast_errors

    if planner is not None:
        others = {
            "scenario": scenario,
            "set": fields,
            "agent": None if agent == "optimal" else agent,
            "normalisation": normalisation,
            "mean-wind-mw": mean_wind_mw,
            "committed-offset-mw": committed_offset_mw,
            "last-error-mw": last_error_mw,
        }
        _refuse(others, "does not go with")
        if not files or level_mwh is None or committed_mw is None:
            raise ValueError(
                "--planner needs a file of the latest wind, --level-mwh, and --committed-mw once "
                "for each slot within the lead time"
            )
        reading.require_no_lag()
        with common.working("Planning"):
            saved = load_planner(planner)
            commitment = plan_next(
                saved,
                reading.read(files, saved.scenario.site, saved.scenario.slot_minutes),
                level_mwh=level_mwh,
                committed_mw=committed_mw,
                now=now,
                forecast_mw=wind_forecast_mw,
                demand_mw=demand_mw,
                fixed_mw=fixed_mw,
                allow_stale=allow_stale,
            )
        return _print_plan(asdict(commitment), as_json)
    _refuse({"committed-mw": committed_mw, "now": now, "allow-stale": allow_stale or None}, "needs")

    with common.working("Loading"), common.naming_agent_errors(agent):
        loaded, own = common.recorded_scenario(agent, scenario, fields, normalisation)
    chosen = own or common.chosen_scenario(scenario or "paper", fields)
    site = chosen.site
    if mean_wind_mw is not None:
        site = replace(site, mean_wind_mw=mean_wind_mw) if site else Site(mean_wind_mw)

    if not files:
        reading.require_unused()
        if demand_mw is None or wind_forecast_mw is None or level_mwh is None:
            raise ValueError(
                "give a wind file or, for one slot, --demand-mw, --wind-forecast-mw and --level-mwh"
            )
        if len(wind_forecast_mw) > 1:
            raise ValueError("give --wind-forecast-mw once, for the slot to schedule")
        require_no_volatility(chosen)  # before a long solve
        with common.working("Scheduling"), common.naming_agent_errors(agent):
            plan = schedule_next(
                chosen,
                demand_mw=demand_mw,
                wind_forecast_mw=wind_forecast_mw[0],
                level_mwh=level_mwh,
                fixed_mw=fixed_mw or 0.0,
                committed_offset_mw=committed_offset_mw or 0.0,
                last_error_mw=last_error_mw,
                agent=loaded or load_agent(agent, chosen, normalisation),
                site=site,
            )
        return _print_plan(asdict(plan), as_json)

    if (wind_forecast_mw, committed_offset_mw, last_error_mw) != (None, None, None):
        raise ValueError(
            "--wind-forecast-mw, --committed-offset-mw and --last-error-mw are for one slot; "
            "leave them out, or give no file"
        )
    from windsched.operations.figures import plot_schedule
    from windsched_bench.folders import change_folder
    from windsched_bench.writers import write_csv

    written = [out / "schedule.csv", out / "schedule.png"]
    with common.working("Scheduling") as progress, common.naming_agent_errors(agent):
        if own is None:
            series, chosen = reading.read_for(files, scenario or "paper", fields)
        else:
            series = reading.read(files, own.site, own.slot_minutes)
            common.say("No --scenario is given, so the agent's own is used.")
        if scenario is None and own is None:
            found = fit_errors(forecast_errors(series, reading.lag, mean_wind_mw))
            chosen, site = found.scenario(**parse_assignments(fields or ())), found.site
            common.say("No --scenario is given, so one is fitted to these same data.")
        result = schedule_series(
            series,
            chosen,
            demand_mw=demand_mw,
            fixed_mw=fixed_mw,
            level_mwh=level_mwh,
            lag=reading.lag,
            agent=loaded or load_agent(agent, chosen, normalisation),
            site=site,
            progress=progress,
        )
        with change_folder(out) as draft:
            write_csv(draft / written[0].name, result.rows())
            plot_schedule(result, draft / written[1].name)
    slots = len(result.columns["offset_mw"])
    if as_json:
        about = {"slots": slots, "mean_wind_mw": result.mean_wind_mw, "scenario": chosen.to_dict()}
        about["reading"] = series.findings
        return common.print_json(about | result.totals | {"notes": result.notes, "files": written})
    facts = {
        name[:-4].replace("_", " "): f"{value:,.1f} MWh" for name, value in result.totals.items()
    }
    facts = {"slots": f"{slots:,}"} | facts | {"files": ", ".join(map(str, written))}
    return common.print_facts(facts, result.notes)


def _refuse(flags: Mapping[str, object], relation: str) -> None:
    for name, value in flags.items():
        if value is not None:
            raise ValueError(f"--{name} {relation} --planner; see windsched schedule --help")


def _print_plan(plan: Mapping[str, Any], as_json: bool) -> None:
    if as_json:
        return common.print_json(plan)
    facts = {"slot starting": plan["time"].replace("T", " ")} if plan.get("time") else {}
    for name, value in plan.items():
        if name.endswith("_mw") and value is not None:
            facts[name[:-3].replace("_", " ")] = f"{value:.1f} MW"
    return common.print_facts(facts, plan["notes"])

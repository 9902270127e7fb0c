"""`windsched fit`, and `windsched schedule`, which uses the scenario that it writes."""

from collections.abc import Mapping
from dataclasses import asdict, replace
from pathlib import Path
from typing import Annotated

import typer

from windsched import operations
from windsched.cli import common
from windsched.cli.common import AGENT, SCENARIO, option, output_folder
from windsched.cli.data import HIDDEN, FilesArgument, Reading
from windsched.cli.planner import LiveFlags, plan, print_plan
from windsched.cli.prices import PriceFiles, TariffFlags
from windsched.operations.planning.options import STORE
from windsched_bench.assignments import parse_assignments
from windsched_gym import wind

_POWERS, _ONE_SLOT = "The system", "For one slot, with no wind file"


def fit(
    files: FilesArgument,
    out: Annotated[Path, output_folder("The folder for scenario.toml and fit.png.")] = Path(
        "results/fit"
    ),
    capacity_mwh: Annotated[float | None, option(STORE, "The store's capacity.")] = None,
    charge_mw: Annotated[float | None, option(STORE, "The store's charge limit.")] = None,
    discharge_mw: Annotated[float | None, option(STORE, "The store's discharge limit.")] = None,
    scenario: Annotated[
        str,
        option(
            SCENARIO,
            "The scenario that supplies the fields that are not fitted.",
            metavar="NAME|FILE",
        ),
    ] = "paper",
    fields: common.SetOption = None,
    as_json: common.JsonOption = False,
    *,
    reading: Reading,
) -> None:
    """Fit the distribution of a wind file's forecast errors, and write a scenario."""
    from windsched.operations.figures import plot_fit
    from windsched_bench.folders import change_folder

    saved, plot = (
        (out, out.with_suffix(".png"))
        if out.suffix == ".toml"
        else (out / "scenario.toml", out / "fit.png")
    )
    with common.working("Fitting"):
        series, base = reading.read_for(files, scenario, fields)
        found = operations.fit_errors(wind.forecast_errors(series, reading.lag))
        fitted = found.scenario(
            base,
            capacity_mwh=capacity_mwh,
            charge_mw=charge_mw,
            discharge_mw=discharge_mw,
            **parse_assignments(fields or ()),
        )
        with change_folder(saved.parent) as draft:
            found.save(draft / saved.name, fitted)
            plot_fit(found, draft / plot.name, series)
    unit, notes = series.mean_wind_mw, found.errors.notes(fitted.lead_slots)
    if fitted.has_prices:
        notes += ("The price fields are those that were given. They are not fitted to any data.",)
    if as_json:
        names = "error_rate", "error_correlation", "innovation_rate", "forecast_bias"
        result = {"mean_wind_mw": unit, "slots": len(series), "forecast": found.errors.forecast}
        result |= {name: getattr(found, name) for name in names}
        result |= {"scenario": fitted.to_dict(), "report": series.report, "files": [saved, plot]}
        return common.print_json(result | {"reading": series.findings, "notes": notes})
    return common.print_facts(
        {
            "mean wind": f"{unit:.6g} MW over {len(series):,} slots",
            "forecast": found.errors.forecast,
            "bias": f"{found.forecast_bias:+.4f} AWP ({found.forecast_bias * unit:+.1f} MW)",
            "error rate": f"{found.error_rate:.4g} per AWP, with errors taken as independent",
            "correlation": f"{found.error_correlation:.3f}",
            "innovation rate": f"{found.innovation_rate:.4g} per AWP",
            "max offset": f"{fitted.max_offset:g} AWP ({fitted.max_offset * unit:.4g} MW)",
            "store": f"{fitted.capacity * unit:.6g} MWh, charging at "
            f"{fitted.charge_limit * unit:.6g} MW and "
            f"discharging at {fitted.discharge_limit * unit:.6g} MW",
            "files": f"{saved}, {plot}",
        },
        notes,
    )


def schedule(
    files: Annotated[
        list[Path] | None,
        typer.Argument(
            help="Wind files to schedule slot by slot. Without a file, the next slot is scheduled."
        ),
    ] = None,
    scenario: Annotated[
        str | None,
        option(
            SCENARIO,
            "A scenario's name or file, usually one that fit wrote.",
            metavar="NAME|FILE",
            show_default="the agent's, or fitted to the files, or paper",
        ),
    ] = None,
    fields: common.SetOption = None,
    agent: Annotated[str, option(AGENT, "The policy or agent, named as for evaluate.")] = "optimal",
    normalisation: common.NormalisationOption = None,
    mean_wind_mw: Annotated[
        float | None,
        option(
            SCENARIO, "The average wind power, which is 1 AWP.", show_default="the scenario file's"
        ),
    ] = None,
    demand_mw: Annotated[float | None, option(_POWERS, "The demand.")] = None,
    fixed_mw: Annotated[
        float | None, option(_POWERS, "The generation whose output is fixed in advance.")
    ] = None,
    level_mwh: Annotated[float | None, option(_POWERS, "The store's level at the start.")] = None,
    wind_forecast_mw: Annotated[
        list[float] | None, option(_ONE_SLOT, "The wind forecast of the slot to be scheduled.")
    ] = None,
    committed_offset_mw: Annotated[
        list[float] | None,
        option(
            _ONE_SLOT,
            "The offset that is already committed. Repeat it for each slot of the lead time.",
        ),
    ] = None,
    last_error_mw: Annotated[
        float | None, option(_ONE_SLOT, "Wind less forecast in the last slot that has ended.")
    ] = None,
    out: Annotated[Path, output_folder("The folder for schedule.csv and schedule.png.")] = Path(
        "results/schedule"
    ),
    as_json: common.JsonOption = False,
    # With --planner, this command is `plan` under its earlier name.
    planner: Annotated[Path | None, typer.Option(hidden=True)] = None,
    committed_mw: Annotated[list[float] | None, typer.Option(hidden=True)] = None,
    *,
    live: Annotated[LiveFlags, HIDDEN],
    tariff: Annotated[TariffFlags, HIDDEN],
    price_files: Annotated[PriceFiles, HIDDEN],
    reading: Reading,
) -> None:
    """Schedule in MW with a scenario's policy or an agent: one slot, or every slot of a wind file.

    For a saved planner, see windsched plan.
    """
    from windsched.operations.digits import show_number
    from windsched.operations.scheduling import require_constant_price, require_no_volatility
    from windsched_bench.agents.loading import load_agent
    from windsched_gym import Site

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
        inputs = planner, level_mwh, committed_mw, wind_forecast_mw, demand_mw, fixed_mw
        return plan(
            files,
            *inputs,
            as_json,
            live=live,
            tariff=tariff,
            price_files=price_files,
            reading=reading,
        )
    _refuse({"committed-mw": committed_mw} | vars(live) | vars(tariff) | vars(price_files), "needs")

    with common.working("Loading"), common.naming_agent_errors(agent):
        loaded, own = common.recorded_scenario(agent, scenario, fields, normalisation)
    chosen = own or common.chosen_scenario(scenario or "paper", fields)
    require_constant_price(chosen)  # before a long solve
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
            slot = operations.schedule_next(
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
        assert site is not None
        return print_plan(asdict(slot), site.mean_wind_mw, as_json)

    if (wind_forecast_mw, committed_offset_mw, last_error_mw) != (None, None, None):
        raise ValueError(
            "--wind-forecast-mw, --committed-offset-mw and --last-error-mw are for one slot; "
            "leave them out, or give no file"
        )
    from windsched.operations.figures import plot_schedule
    from windsched.operations.folders import SCHEDULE_FILES, replace_results
    from windsched_bench.writers import write_csv

    written = [out / name for name in SCHEDULE_FILES]
    with common.working("Scheduling") as progress, common.naming_agent_errors(agent):
        series, chosen = reading.read_for(files, own or scenario or "paper", fields)
        if own is not None:
            common.say("No --scenario is given, so the agent's own is used.")
        elif scenario is None:
            found = operations.fit_errors(wind.forecast_errors(series, reading.lag, mean_wind_mw))
            chosen, site = found.scenario(**parse_assignments(fields or ())), found.site
            common.say("No --scenario is given, so one is fitted to these same data.")
        result = operations.schedule_series(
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
        with replace_results(out) as draft:
            write_csv(draft / written[0].name, result.rows())
            plot_schedule(result, draft / written[1].name)
    slots = len(result.columns["offset_mw"])
    if as_json:
        about = {"slots": slots, "mean_wind_mw": result.mean_wind_mw, "scenario": chosen.to_dict()}
        about["reading"] = series.findings
        return common.print_json(about | result.totals | {"notes": result.notes, "files": written})
    facts = {
        name[:-4].replace("_", " "): f"{show_number(value, figures=5)} MWh"
        for name, value in result.totals.items()
    }
    facts = {"slots": f"{slots:,}"} | facts | {"files": ", ".join(map(str, written))}
    return common.print_facts(facts, result.notes)


def _refuse(flags: Mapping[str, object], relation: str) -> None:
    for name, value in flags.items():
        if value is not None and value is not False:
            flag = name.replace("_", "-")
            raise ValueError(f"--{flag} {relation} --planner; see windsched plan --help")

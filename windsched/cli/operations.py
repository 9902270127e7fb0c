"""`windsched fit` and `windsched schedule`."""

from dataclasses import asdict, replace
from pathlib import Path
from typing import Annotated

import typer

from windsched.cli import common
from windsched.cli.data import Reading, reads_wind


@reads_wind
def fit(
    files: Annotated[list[Path], typer.Argument(help="CSV, TSV, xls or xlsx files of wind power.")],
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="Gets scenario.toml and fit.png.")
    ] = Path("results/fit"),
    capacity_mwh: Annotated[float | None, typer.Option(help="The store's capacity.")] = None,
    charge_mw: Annotated[float | None, typer.Option(help="Its charge limit.")] = None,
    discharge_mw: Annotated[float | None, typer.Option(help="Its discharge limit.")] = None,
    scenario: Annotated[
        str, typer.Option(metavar="NAME|FILE", help="Gives the fields that are not fitted.")
    ] = "paper",
    fields: common.SetOption = None,
    as_json: common.JsonOption = False,
    *,
    reading: Reading,
) -> None:
    """Fit the error law of a wind file, and write a scenario."""
    from windsched.operations.figures import plot_fit
    from windsched.operations.fitting import fit_errors
    from windsched_bench.assignments import parse_assignments
    from windsched_gym.wind import forecast_errors

    base, overrides = common.chosen_scenario(scenario, fields), parse_assignments(fields or ())
    saved, plot = (
        (out, out.with_suffix(".png"))
        if out.suffix == ".toml"
        else (out / "scenario.toml", out / "fit.png")
    )
    with common.working("Fitting"):
        series = reading.read(files, base.slot_minutes)
        found = fit_errors(forecast_errors(series, reading.lag))
        fitted = found.scenario(
            base, capacity_mwh=capacity_mwh, charge_mw=charge_mw, discharge_mw=discharge_mw
        )
        if (
            overrides.get("error_correlation") == 0
        ):  # the innovations are then the errors themselves
            fitted = replace(fitted, error_rate=found.unbiased_rate)
        fitted = replace(fitted, **overrides)
        found.save(saved, fitted)
        plot_fit(found, plot)
    unit = series.mean_wind_mw
    if as_json:
        names = "error_rate", "error_correlation", "innovation_rate", "forecast_bias"
        result = {"mean_wind_mw": unit, "slots": len(series), "forecast": found.errors.forecast}
        result |= {name: getattr(found, name) for name in names}
        result |= {"scenario": fitted.to_dict(), "report": series.report, "files": [saved, plot]}
        return common.print_json(result)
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
        }
    )


@reads_wind
def schedule(
    files: Annotated[
        list[Path] | None,
        typer.Argument(help="Wind files to schedule slot by slot. Without any, one slot."),
    ] = None,
    scenario: Annotated[
        str | None,
        typer.Option(
            metavar="NAME|FILE",
            help="Usually a file from fit.",
            show_default="fitted to the files, or paper",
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
    wind_forecast_mw: Annotated[float | None, typer.Option(help="One slot: its forecast.")] = None,
    committed_offset_mw: Annotated[
        float | None, typer.Option(help="One slot: the offset of the slot before it.")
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
    from windsched.operations import fit_errors, schedule_next, schedule_series
    from windsched_bench.agents.loading import load_agent
    from windsched_gym import Site
    from windsched_gym.wind import forecast_errors

    chosen = common.chosen_scenario(scenario or "paper", fields)
    site = chosen.site
    if mean_wind_mw is not None:
        site = replace(site, mean_wind_mw=mean_wind_mw) if site else Site(mean_wind_mw)

    if not files:
        reading.require_unused()
        if demand_mw is None or wind_forecast_mw is None or level_mwh is None:
            raise ValueError(
                "give a wind file or, for one slot, --demand-mw, --wind-forecast-mw and --level-mwh"
            )
        with common.working("Scheduling"), common.blaming(agent):
            plan = schedule_next(
                chosen,
                demand_mw=demand_mw,
                wind_forecast_mw=wind_forecast_mw,
                level_mwh=level_mwh,
                fixed_mw=fixed_mw or 0.0,
                committed_offset_mw=committed_offset_mw or 0.0,
                last_error_mw=last_error_mw,
                agent=load_agent(agent, chosen, normalisation),
                site=site,
            )
        if as_json:
            return common.print_json(asdict(plan))
        powers = {name: value for name, value in asdict(plan).items() if name != "notes"}
        facts = {name[:-3].replace("_", " "): f"{value:.1f} MW" for name, value in powers.items()}
        return common.print_facts(facts, plan.notes)

    if (wind_forecast_mw, committed_offset_mw, last_error_mw) != (None, None, None):
        raise ValueError(
            "--wind-forecast-mw, --committed-offset-mw and --last-error-mw are for one slot; "
            "leave them out, or give no file"
        )
    from windsched.operations.figures import plot_schedule
    from windsched_bench.writers import write_csv

    written = [out / "schedule.csv", out / "schedule.png"]
    with common.working("Scheduling") as progress, common.blaming(agent):
        series = reading.read(files, chosen.slot_minutes)
        if scenario is None:
            found = fit_errors(forecast_errors(series, reading.lag, mean_wind_mw))
            chosen, site = common.chosen_scenario(found.scenario(), fields), found.site
            common.say("No --scenario is given, so one is fitted to these same data.")
        result = schedule_series(
            series,
            chosen,
            demand_mw=demand_mw,
            fixed_mw=fixed_mw,
            level_mwh=level_mwh,
            lag=reading.lag,
            agent=load_agent(agent, chosen, normalisation),
            site=site,
            progress=progress,
        )
        write_csv(written[0], result.rows())
        plot_schedule(result, written[1])
    slots = len(result.columns["offset_mw"])
    if as_json:
        about = {"slots": slots, "mean_wind_mw": result.mean_wind_mw, "scenario": chosen.to_dict()}
        return common.print_json(about | result.totals | {"notes": result.notes, "files": written})
    facts = {
        name[:-4].replace("_", " "): f"{value:,.1f} MWh" for name, value in result.totals.items()
    }
    facts = {"slots": f"{slots:,}"} | facts | {"files": ", ".join(map(str, written))}
    return common.print_facts(facts, result.notes)

"""`windsched fit`."""

from pathlib import Path
from typing import Annotated

from windsched.cli import common
from windsched.cli.data import FilesArgument, Reading
from windsched.cli.headings import SCENARIO, option, output_folder
from windsched.operations.planning.options import STORE


def fit(
    files: FilesArgument,
    out: Annotated[Path, output_folder("Gets scenario.toml and fit.png.")] = Path("results/fit"),
    capacity_mwh: Annotated[float | None, option(STORE, "The store's capacity.")] = None,
    charge_mw: Annotated[float | None, option(STORE, "Its charge limit.")] = None,
    discharge_mw: Annotated[float | None, option(STORE, "Its discharge limit.")] = None,
    scenario: Annotated[
        str, option(SCENARIO, "Gives the fields that are not fitted.", metavar="NAME|FILE")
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
    from windsched_bench.folders import change_folder
    from windsched_gym.wind import forecast_errors

    saved, plot = (
        (out, out.with_suffix(".png"))
        if out.suffix == ".toml"
        else (out / "scenario.toml", out / "fit.png")
    )
    with common.working("Fitting"):
        series, base = reading.read_for(files, scenario, fields)
        found = fit_errors(forecast_errors(series, reading.lag))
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

"""`windsched reproduce` and `windsched sweep`."""

from pathlib import Path
from typing import Annotated

import typer

from windsched.cli import common


def reproduce(
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="Gets the figures, their data and index.html.")
    ] = Path("results/paper"),
    only: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="figure-3 to figure-9, or table-1. Repeatable."),
    ] = None,
    slots: Annotated[
        float | None, typer.Option(help="Slots simulated for each point.", show_default="4e7")
    ] = None,
    workers: common.WorkersOption = None,
    scheduler: common.SchedulerOption = None,
    as_json: common.JsonOption = False,
) -> None:
    """Compute the paper's experiments again, and say where its claims hold."""
    from windsched_bench.paper import reproduce as paper
    from windsched_gym.checks import check_count

    count = paper.DEFAULT_SLOTS if slots is None else check_count("slots", slots)
    with common.working("Reproducing") as progress:
        result = paper.reproduce(
            out, only, count, workers=workers, scheduler=scheduler, progress=progress
        )
    if as_json:
        return common.print_json(result)
    for claim in result["claims"]:
        print("{where}: {published}\n  ours: {ours}\n  verdict: {verdict}".format(**claim))
    return common.print_facts({"page": str(out / "index.html")})


def sweep(
    vary: Annotated[
        list[str],
        typer.Option(
            metavar="FIELD=VALUES",
            help="Such as capacity=0.1,0.2,0.4, capacity=0.05:0.5:10 or "
            "reserve_weight=0.01:100:9:log. Repeatable; the first is the plot's horizontal axis.",
        ),
    ],
    scenario: common.ScenarioOption = "paper",
    fields: common.SetOption = None,
    policy: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="A built-in policy. Repeatable.", show_default="optimal"),
    ] = None,
    slots: Annotated[float, typer.Option(help="Slots simulated for each point.")] = 2e7,
    seed: common.SeedOption = 0,
    pg_limit: Annotated[
        float | None,
        typer.Option(help="Find the first field's smallest value that keeps PG under this."),
    ] = None,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Gets sweep.csv and sweep.png.")] = Path(
        "results/sweep"
    ),
    workers: common.WorkersOption = None,
    scheduler: common.SchedulerOption = None,
    as_json: common.JsonOption = False,
) -> None:
    """Vary scenario fields over a grid, and tabulate and plot cost, PL and PG."""
    from windsched_bench.assignments import parse_grid
    from windsched_bench.sweep import check_limit, run_sweep, show
    from windsched_bench.writers import write_csv
    from windsched_gym.checks import check_count
    from windsched_gym.files import check_writable

    base = common.chosen_scenario(scenario, fields)
    site = base.site
    files = [out / "sweep.csv", out / "sweep.png"]
    check_writable(files[0])
    if pg_limit is not None:
        check_limit(pg_limit)
    with common.working("Sweeping") as progress:
        result = run_sweep(
            parse_grid(vary),
            base,
            policy or ["optimal"],
            check_count("slots", slots),
            seed,
            workers=workers,
            scheduler=scheduler,
            progress=progress,
        )
        if site and "capacity" in result.fields:
            for row in result.rows:
                row["capacity_mwh"] = row["capacity"] * site.mean_wind_mw
        write_csv(files[0], result.rows)
        result.plot(files[1], pg_limit)
    smallest = {} if pg_limit is None else result.smallest_within(pg_limit)
    if as_json:
        return common.print_json(
            {"rows": result.rows, "smallest_within_limit": smallest, "files": files}
        )
    common.print_table(
        [*result.fields, "policy", "cost (AWPh/slot)", "PL", "PG"],
        [
            [*(show(row[name]) for name in result.fields), row["policy"], f"{row['cost']:.4e}"]
            + [f"{row[f'{event}_probability']:.2e}" for event in ("discard", "reserve")]
            for row in result.rows
        ],
    )
    first, notes = result.fields[0], []
    for name, found in smallest.items():
        if found is None:
            notes.append(
                f"{name}: no {first} tried is shown to keep PG under {pg_limit:g}. PG also depends "
                "on discharge_limit and reserve_weight, and a very small one needs more --slots."
            )
        else:
            size = f" ({found['capacity_mwh']:.4g} MWh)" if site and first == "capacity" else ""
            notes.append(
                f"{name}: the smallest {first} with PG under {pg_limit:g} is "
                f"{show(found[first])}{size}."
            )
    return common.print_facts({"files": ", ".join(map(str, files))}, notes)

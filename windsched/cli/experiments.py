"""The commands that run the solvers: `solve`, `reproduce` and `sweep`."""

from pathlib import Path
from typing import Annotated, Any

import typer

import windsched_solvers
from windsched.cli import common
from windsched.cli.common import SIMULATION, option, output_folder
from windsched_bench.assignments import parse_grid, show
from windsched_gym.checks import check_count
from windsched_gym.files import check_writable

_SOLVER = "The solver"
_GRID = "The grid"


def solve(
    scenario: common.ScenarioOption = "paper",
    fields: common.SetOption = None,
    method: Annotated[
        str, option(_SOLVER, "The model to solve: optimal, paper or dynamic-offset.")
    ] = "optimal",
    step: Annotated[
        float | None,
        option(
            _SOLVER,
            "The spacing of the grid's storage levels, in AWPh.",
            show_default="suits the scenario",
        ),
    ] = None,
    discount: Annotated[
        float | None,
        option(_SOLVER, "Find the policy that is optimal under this discount factor, such as 0.9."),
    ] = None,
    out: Annotated[
        Path, output_folder("The folder for policy.npz, policy.csv and policy.png.")
    ] = Path("results/solve"),
    as_json: common.JsonOption = False,
) -> None:
    """Solve a scenario, and show and save its policy."""
    from windsched_bench.folders import change_folder
    from windsched_bench.policy_report import policy_rows, write_policy_report
    from windsched_solvers.solving.reference import reference

    chosen = common.chosen_scenario(scenario, fields)
    check_writable(out / "policy.npz")
    with common.working("Solving") as progress:
        solution = windsched_solvers.solve(
            chosen, method, step, discount=discount, progress=progress
        )
        with change_folder(out) as draft:
            files = [out / path.name for path in write_policy_report(solution.policy, draft)]
    rows = policy_rows(solution.policy, 11)
    result = vars(solution) | {"scenario": chosen.to_dict(), "policy": rows, "files": files}
    if solution.discount and (best := reference(chosen).cost).has_gap:
        result["gap"] = best.gap(solution.gain - best.value)
    if as_json:
        return common.print_json(result)
    title = f"The {method} policy"
    if solution.discount:
        title += f" at a discount of {solution.discount:g}"
    if "price" in rows[0]:
        _print_by_price(policy_rows(solution.policy, 5), title)
    else:
        common.print_table(
            ["level (AWPh)", "offset (AWP)"],
            [[f"{value:.4f}" for value in row.values()] for row in rows],
            title,
        )
    error = solution.discretisation_error
    margin = ", in its own model" if error is None else f" (discretisation error {error:.1e})"
    facts = {"gain": f"{solution.gain:.6e} AWPh per slot{margin}"}
    if solution.discount:
        facts["gain"] = f"{solution.gain:.6e} ± {error:.1e} AWPh per slot, in the long run"
    if "gap" in result:
        facts["gap"] = f"{result['gap']:.2%}, which is what the discount costs"
    facts |= {
        "iterations": str(solution.iterations),
        "residual": f"{solution.residual:.1e}",
        "files": ", ".join(map(str, files)),
    }
    return common.print_facts(facts, solution.notes)


def _print_by_price(rows: list[dict[str, float]], title: str) -> None:
    """Print a line for each time of day or price, with a column for each level."""
    keys = [key for key in ("hour", "price") if key in rows[0]]
    levels = dict.fromkeys(row["level_awph"] for row in rows)
    lines = (rows[start : start + len(levels)] for start in range(0, len(rows), len(levels)))
    common.print_table(
        [*keys, *(f"at {level:.3g}" for level in levels)],
        [
            [f"{line[0][key]:.2f}" for key in keys] + [f"{row['offset_awp']:.4f}" for row in line]
            for line in lines
        ],
        f"{title}: the offset (AWP) at each level (AWPh)",
    )


def reproduce(
    out: Annotated[
        Path,
        output_folder(
            "The folder for the figures, their data and index.html. A stopped command resumes."
        ),
    ] = Path("results/paper"),
    only: Annotated[
        list[str] | None,
        option(
            SIMULATION,
            "Compute only this part: figure-3 to figure-9, or table-1. Repeatable.",
            metavar="NAME",
        ),
    ] = None,
    slots: Annotated[
        float | None,
        option(SIMULATION, "The number of slots to simulate for each point.", show_default="4e7"),
    ] = None,
    workers: common.WorkersOption = None,
    scheduler: common.SchedulerOption = None,
    as_json: common.JsonOption = False,
) -> None:
    """Compute the paper's experiments again, and say where its claims hold."""
    from windsched_bench.paper import reproduce as paper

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
        option(
            _GRID,
            "Such as capacity=0.1,0.2,0.4, capacity=0.05:0.5:10 or "
            "reserve_weight=0.01:100:9:log. Repeatable; the first is the plot's horizontal axis.",
            metavar="FIELD=VALUES",
        ),
    ],
    scenario: common.ScenarioOption = "paper",
    fields: common.SetOption = None,
    policy: Annotated[
        list[str] | None,
        option(_GRID, "A built-in policy. Repeatable.", metavar="NAME", show_default="optimal"),
    ] = None,
    slots: Annotated[
        float, option(SIMULATION, "The number of slots to simulate for each point.")
    ] = 2e7,
    seed: common.SeedOption = 0,
    pg_limit: Annotated[
        float | None,
        option(
            _GRID,
            "Find the first field's smallest value at which at most this fraction of slots calls "
            "on reserve.",
        ),
    ] = None,
    out: Annotated[
        Path, output_folder("The folder for sweep.csv and sweep.png. A stopped command resumes.")
    ] = Path("results/sweep"),
    workers: common.WorkersOption = None,
    scheduler: common.SchedulerOption = None,
    as_json: common.JsonOption = False,
) -> None:
    """Vary scenario fields, and plot the cost and the frequency of curtailment and reserve."""
    from windsched_bench.agents.loading import ignores_price
    from windsched_bench.sweep.grid import PICTURE, TABLE, run_sweep

    grid, base = parse_grid(vary), common.chosen_scenario(scenario, fields)
    with common.working("Sweeping") as progress:
        result = run_sweep(
            grid,
            base,
            policy or ["optimal"],
            check_count("slots", slots),
            seed,
            out=out,
            pg_limit=pg_limit,
            workers=workers,
            scheduler=scheduler,
            progress=progress,
        )
    files = [out / TABLE, out / PICTURE]
    smallest = {} if pg_limit is None else result.smallest_within(pg_limit)
    if as_json:
        found = {"rows": result.rows, "refused": result.refused}
        common.print_json(found | {"smallest_within_limit": smallest, "files": files})
    else:
        common.print_table(
            [*result.fields, "policy", "cost (AWPh/slot)", "PL", "PG"],
            [
                [*(show(row[name]) for name in result.fields), row["policy"], f"{row['cost']:.4e}"]
                + [f"{row[f'{event}_probability']:.2e}" for event in ("discard", "reserve")]
                for row in result.rows
            ],
        )
        notes = [
            f"{name}: {_limit_note(result.fields[0], row, pg_limit)}"
            for name, row in smallest.items()
        ]
        if base.has_prices or {"price_swing", "price_spread"} & set(result.fields):
            notes += [f"{name} ignores the price." for name in policy or () if ignores_price(name)]
        common.print_facts({"files": ", ".join(map(str, files))}, notes)
    for row in result.refused:
        where = ", ".join(f"{name}={show(row[name])}" for name in result.fields)
        common.say(f"Error: {row['policy']} was refused at {where}: {row['error']}")
    if result.refused:
        raise typer.Exit(1)


def _limit_note(field: str, row: dict[str, Any] | None, limit: float | None) -> str:
    """What to say of the first `row` of a curve whose PG is under `limit`."""
    if row is None:
        return (
            f"no {field} tried is shown to keep PG under {limit:g}. PG also depends on "
            "discharge_limit and reserve_weight, and a very small one needs more --slots."
        )
    has_size = field == "capacity" and "capacity_mwh" in row
    size = f" ({row['capacity_mwh']:.4g} MWh)" if has_size else ""
    return f"the smallest {field} with PG under {limit:g} is {show(row[field])}{size}."

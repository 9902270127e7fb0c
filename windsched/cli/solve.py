"""`windsched solve`."""

from pathlib import Path
from typing import Annotated

from windsched.cli import common
from windsched.cli.headings import option, output_folder

_SOLVER = "The solver"


def solve(
    scenario: common.ScenarioOption = "paper",
    fields: common.SetOption = None,
    method: Annotated[str, option(_SOLVER, "optimal, paper or dynamic-offset.")] = "optimal",
    step: Annotated[
        float | None,
        option(_SOLVER, "The spacing of levels in AWPh.", show_default="suits the scenario"),
    ] = None,
    out: Annotated[Path, output_folder("Gets policy.npz, policy.csv and policy.png.")] = Path(
        "results/solve"
    ),
    as_json: common.JsonOption = False,
) -> None:
    """Solve a scenario, and show and save its policy."""
    import windsched_solvers
    from windsched_bench.folders import change_folder
    from windsched_bench.policy_report import policy_rows, write_policy_report
    from windsched_gym.files import check_writable

    chosen = common.chosen_scenario(scenario, fields)
    check_writable(out / "policy.npz")
    with common.working("Solving") as progress:
        solution = windsched_solvers.solve(chosen, method, step, progress=progress)
        with change_folder(out) as draft:
            files = [out / path.name for path in write_policy_report(solution.policy, draft)]
    rows = policy_rows(solution.policy, 11)
    if as_json:
        result = vars(solution) | {"scenario": chosen.to_dict(), "policy": rows, "files": files}
        return common.print_json(result)
    common.print_table(
        [name.replace("_awph", " (AWPh)").replace("_awp", " (AWP)") for name in rows[0]],
        [[f"{value:.4f}" for value in row.values()] for row in rows],
        f"The {method} policy",
    )
    error = solution.discretisation_error
    margin = ", in its own model" if error is None else f" (discretisation error {error:.1e})"
    facts = {
        "gain": f"{solution.gain:.6e} AWPh per slot{margin}",
        "iterations": str(solution.iterations),
        "residual": f"{solution.residual:.1e}",
        "files": ", ".join(map(str, files)),
    }
    return common.print_facts(facts, solution.notes)

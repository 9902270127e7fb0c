"""Compute the paper's figures and table, and write them with their data and one page."""

import base64
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from windsched_bench.measure import measure_all
from windsched_bench.paper import tradeoffs
from windsched_bench.paper.claims import check_claims, check_counts
from windsched_bench.paper.iterations import iteration_rows
from windsched_bench.paper.policies import plot_policies, policy_rows
from windsched_bench.paper.transients import plot_transients, transient_rows
from windsched_bench.writers import write_csv, write_page
from windsched_gym.checks import check_choice, check_count
from windsched_gym.files import PathLike, check_writable

DEFAULT_SLOTS = 40_000_000
TITLES = {
    "figure-3": "Figure 3: the scheduling policy",
    "figure-4": "Figure 4: five capacities",
    "figure-5": "Figure 5: five ramp limits",
    "figure-6": "Figure 6: eight pairs of efficiencies",
    "figure-7": "Figure 7: four forecast accuracies",
    "figure-8": "Figure 8: the short term, from an empty store",
    "figure-9": "Figure 9: five capacities by four steps",
    "table-1": "Table 1: iterations and time",
}


def reproduce(
    out: PathLike,
    only: Sequence[str] | None = None,
    slots: int = DEFAULT_SLOTS,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[float], None] | None = None,
) -> dict[str, Any]:
    """Write each of `TITLES`, or `only` some, to `out`. Returns the files and the claims' verdicts.

    `slots` are simulated for each point under cut errors, and a tenth of that under plain ones.
    """
    for name in only or ():
        check_choice("experiment", name, TITLES)
    names, slots = [n for n in TITLES if n in (only or TITLES)], check_count("slots", slots)
    folder = Path(out)
    check_writable(folder / "index.html")
    curves = [name for name in names if name in tradeoffs.FIGURES]
    points = [point for name in curves for _, point in tradeoffs.planned_points(name, slots)]
    results = measure_all(points, workers, scheduler, progress)

    data, files, pictures = {}, [], {}
    for name in names:
        title, picture = TITLES[name], folder / f"{name}.png"
        if name in curves:
            data[name] = tradeoffs.tradeoff_rows(name, slots, results)
            tradeoffs.plot_tradeoffs(name, title, data[name], picture)
        elif name == "figure-3":
            data[name] = policy_rows()
            plot_policies(title, data[name], picture)
        elif name == "figure-8":
            data[name] = transient_rows()
            plot_transients(title, data[name], picture)
        else:
            data[name] = iteration_rows()
        files.append(folder / f"{name}.csv")
        write_csv(files[-1], data[name])
        if name != "table-1":
            files.append(picture)
            pictures[name] = base64.b64encode(picture.read_bytes()).decode()

    claims, counts = (
        [claim._asdict() for claim in check_claims(data)],
        check_counts(results.values()),
    )
    if claims:
        files.append(folder / "claims.csv")
        write_csv(files[-1], claims)
    files.append(folder / "index.html")
    content = {"titles": TITLES, "pictures": pictures, "table": data.get("table-1"), "slots": slots}
    write_page(files[-1], "paper.html", claims=claims, counts=counts, **content)
    return {"files": files, "claims": claims, "count_check": counts}

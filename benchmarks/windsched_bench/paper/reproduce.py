"""Compute the paper's figures and table, and write them with their data and one page."""

import base64
import csv
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from windsched_bench.assignments import parse_value
from windsched_bench.folders import lock_folder
from windsched_bench.measure import measure_all
from windsched_bench.paper.experiment import Experiment, Rows
from windsched_bench.paper.solution import FIGURE_3, FIGURE_8, TABLE_1
from windsched_bench.paper.tradeoffs import (
    FIGURE_4,
    FIGURE_5,
    FIGURE_6,
    FIGURE_7,
    FIGURE_9,
    check_counts,
)
from windsched_bench.writers import write_csv, write_page
from windsched_gym.checks import check_choice, check_count
from windsched_gym.files import PathLike
from windsched_solvers.scoring.simulation import MAX_STEPS

DEFAULT_SLOTS = 40_000_000
EXPERIMENTS = {
    each.name: each
    for each in (FIGURE_3, FIGURE_4, FIGURE_5, FIGURE_6, FIGURE_7, FIGURE_8, FIGURE_9, TABLE_1)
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
    """Compute the paper's experiments, and test its claims.

    Args:
        out: The folder for the results. Points that it already has are not simulated again, and
            other experiments in it stay on the page and in `claims.csv`.
        only: Some of "figure-3" to "figure-9" and "table-1". The default is all.
        slots: Simulated for each point under cut errors. Plain errors get a tenth as many.
        workers: The number of local processes. The default is one for each core.
        scheduler: The address of a Dask scheduler, to use instead.
        progress: Called now and then with the share of the work that is done.

    Returns:
        The `files` written, the chosen experiments' `claims` with their verdicts, and the
        `count_check`, which sets the events counted against their averaged chances.
    """
    for name in only or ():
        check_choice("experiment", name, EXPERIMENTS)
    chosen = [each for name, each in EXPERIMENTS.items() if name in (only or EXPERIMENTS)]
    slots = check_count("slots", slots, 1, MAX_STEPS)
    plans = {each.name: list(each.plan(slots)) for each in chosen}
    with lock_folder(out) as folder:
        others = (each for name, each in EXPERIMENTS.items() if name not in plans)
        earlier = {each.name: rows for each in others if (rows := _earlier(each, folder.path))}
        points = [point for plan in plans.values() for _, point in plan]
        results, refused = measure_all(points, folder, workers, scheduler, progress)
        for point, reason in refused.items():
            raise ValueError(f"the point {point.describe()} was refused: {reason}")
        data = {
            each.name: each.rows([(about, results[point]) for about, point in plans[each.name]])
            for each in chosen
        }
        with folder.change() as change:
            for each in chosen:
                write_csv(change.folder / f"{each.name}.csv", data[each.name])
            _write_report(change.folder, earlier | data)
            files = [folder.path / path.name for path in sorted(change.folder.iterdir())]
    return {"files": files, "claims": _claims(data), "count_check": check_counts(data.values())}


def _earlier(experiment: Experiment, folder: Path) -> Rows:
    """The data of `experiment` that an earlier command left in `folder`."""
    path = folder / f"{experiment.name}.csv"
    if not path.is_file():
        return []
    try:
        with path.open(encoding="utf-8-sig", newline="") as file:
            rows = [{k: parse_value(v) for k, v in row.items()} for row in csv.DictReader(file)]
        list(experiment.claims(rows))
    except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError, csv.Error):
        raise ValueError(
            f"{path} is not as reproduce wrote it; delete it, or add --only {experiment.name}"
        ) from None
    return rows


def _claims(data: Mapping[str, Rows]) -> list[dict[str, str]]:
    present = (each for name, each in EXPERIMENTS.items() if name in data)
    return [claim._asdict() for each in present for claim in each.claims(data[each.name])]


def _write_report(folder: Path, data: Mapping[str, Rows]) -> None:
    """Write the pictures, the claims and the page."""
    sections = []
    for each in (each for name, each in EXPERIMENTS.items() if name in data):
        picture, path = None, folder / f"{each.name}.png"
        if each.plot is not None:
            each.plot(each.title, data[each.name], path)
            picture = base64.b64encode(path.read_bytes()).decode()
        sections.append({"experiment": each, "rows": data[each.name], "picture": picture})
    if claims := _claims(data):
        write_csv(folder / "claims.csv", claims)
    counts = check_counts(data.values())
    write_page(folder / "index.html", "paper.html", sections=sections, claims=claims, counts=counts)

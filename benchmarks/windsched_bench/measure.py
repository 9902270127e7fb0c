"""Cost, PL and PG of many policies on the real dynamics, in parallel and resumably."""

import hashlib
import json
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, NamedTuple

from windsched_bench.folders import ResultsFolder
from windsched_bench.pool import run_jobs
from windsched_bench.provenance import package_versions, warn_of_other_releases
from windsched_bench.writers import write_json
from windsched_gym import Scenario
from windsched_gym.caching.faults import warn_once
from windsched_gym.checks import check_count, check_number
from windsched_gym.files import check_format_version, naming_damage
from windsched_solvers import (
    METHODS,
    ConvergenceError,
    Simulation,
    make_policy,
    simulate,
    solve,
)

FORMAT_VERSION = 1
_POINTS = "points"


@dataclass(frozen=True)
class Point:
    """A built-in `policy` made for `solved_for`, by default `scenario`, and run in `scenario`."""

    scenario: Scenario
    policy: str
    steps: int
    seed: int = 0
    step: float | None = None
    solved_for: Scenario | None = None

    def describe(self) -> dict[str, Any]:
        """The point as JSON values. Default fields are left out, so new ones change nothing."""
        defaults = Scenario().to_dict()
        return {
            name: {k: v for k, v in value.to_dict().items() if v != defaults[k]}
            if isinstance(value, Scenario)
            else value
            for name, value in vars(self).items()
        }


class Measured(NamedTuple):
    """The result of each point, or else the reason why its policy could not be made or run."""

    results: dict[Point, Simulation]
    refused: dict[Point, str]


def measure(point: Point) -> Simulation | str:
    """Simulate a point, or say why it is refused. Its probabilities average each slot's chance."""
    model = point.solved_for or point.scenario
    try:
        policy = (
            solve(model, point.policy, point.step).policy
            if point.policy in METHODS
            else make_policy(point.policy, model)
        )
        result = simulate(policy, point.scenario, point.steps, point.seed, conditional=True)
        return _checked(asdict(result))
    except (ArithmeticError, ConvergenceError, MemoryError, ValueError) as error:
        return str(error) or type(error).__name__


def measure_all(
    points: Sequence[Point],
    folder: ResultsFolder | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[float], None] | None = None,
) -> Measured:
    """Measure each distinct point that `folder` lacks, and keep it there as it finishes."""
    measured = Measured({} if folder is None else _saved(folder.path, points), {})
    missing = [point for point in dict.fromkeys(points) if point not in measured.results]
    versions = package_versions()
    for done, (index, result) in enumerate(run_jobs(measure, missing, workers, scheduler), 1):
        point = missing[index]
        if isinstance(result, str):
            measured.refused[point] = result
        else:
            measured.results[point] = result
            if folder is not None:
                record = {"format_version": FORMAT_VERSION, "point": point.describe()}
                record |= {"versions": versions, "result": asdict(result)}
                with folder.change() as change:
                    write_json(change.folder / _name(point), record, indent=None)
        if progress is not None:
            progress(done / len(missing))
    return measured


def _name(point: Point) -> str:
    text = json.dumps(point.describe(), sort_keys=True)
    return f"{_POINTS}/{hashlib.sha256(text.encode()).hexdigest()[:24]}.json"


def _saved(folder: Path, points: Sequence[Point]) -> dict[Point, Simulation]:
    """The results that `folder` has. A damaged one is left out, and so is measured again."""
    results, versions = {}, []
    for point in points:
        path, version = folder / _name(point), FORMAT_VERSION
        if not path.exists():
            continue
        try:
            with naming_damage(path, "is damaged"):
                record = json.loads(path.read_bytes())
                version = check_count("format_version", record["format_version"])
                if record["point"] != point.describe():
                    raise ValueError("it holds another point")
                release = {"windsched": str(record["versions"].get("windsched"))}
                results[point] = _checked(record["result"])
                versions.append(release)
        except ValueError as error:
            if version <= FORMAT_VERSION:
                warn_once(str(folder), f"a point is simulated again: {error}")
        check_format_version(path, version, FORMAT_VERSION)
    warn_of_other_releases(versions, f"delete {folder / _POINTS}")
    return results


def _checked(fields: dict[str, Any]) -> Simulation:
    result = Simulation(**fields)
    for name, value in fields.items():
        check_number(f"the simulated {name}", value, "of any size", lambda _: True)
    return result

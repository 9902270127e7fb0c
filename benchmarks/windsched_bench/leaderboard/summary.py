"""From the records of runs to the rows of a leaderboard."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence

from windsched_bench.leaderboard.runs import Record
from windsched_bench.leaderboard.statistics import interquartile_mean, stratified_interval
from windsched_gym import SCENARIOS

FORMAT_VERSION = 1
_REAL_ERRORS = (
    "Costs are on the test part of real errors, with block-bootstrap intervals. The row optimal is "
    "optimal for the scenario's error law only, so another row may beat it here."
)

Groups = dict[tuple[str, str], list[Record]]


def group_runs(records: Iterable[Record]) -> Groups:
    """The runs of each scenario and agent in seed order, with the named scenarios first."""
    names = list(SCENARIOS)

    def order(record: Record) -> tuple[int, str, str, int]:
        name = record["scenario"]
        return [*names, name].index(name), name, record["agent"], record["index"]

    groups = defaultdict(list)
    for record in sorted(records, key=order):
        groups[record["scenario"], record["agent"]].append(record)
    return groups


def summarise(groups: Groups) -> Record:
    """The content of `leaderboard.json`."""
    first = next(iter(groups.values()))[0]
    scenarios = {name: runs[0]["scenario_fields"] for (name, _), runs in groups.items()}
    rows = [_row(runs) for runs in groups.values()]
    rows.sort(key=lambda row: (list(scenarios).index(row["scenario"]), _rank(row["cost"])))
    return {
        "format_version": FORMAT_VERSION,
        "protocol": first["protocol"],
        "scenarios": scenarios,
        "rows": rows,
        "overall": _overall(groups, list(scenarios)),
        "notes": _notes(groups, rows),
    }


def median_run(runs: Sequence[Record]) -> Record:
    """The run with the median final cost. Of two in the middle, the worse."""
    return sorted(runs, key=lambda run: run["scores"][-1]["cost"])[len(runs) // 2]


def _rank(value: float | None) -> float:
    return math.inf if value is None else value


def _row(runs: list[Record]) -> Record:
    first = runs[0]
    error = next((run["error"] for run in runs if run["error"]), None)
    row = {key: first[key] for key in ("scenario", "agent", "kind")}
    row |= dict.fromkeys(["cost", "cost_interval", "gap", "gap_interval"])
    row |= {"status": "failed" if error else "ok", "error": error, "seeds": len(runs)}
    if error is None:
        row |= _pool([[run["scores"][-1] for run in runs]])
        row["seed_costs"] = [run["scores"][-1]["cost"] for run in runs]
        row["checkpoints"] = _checkpoints([runs])
        if first["agent"] == "optimal" and row["gap"] is not None:
            row |= _as_reference(first["scores"][-1])
    return row | {key: first[key] for key in ("settings", "versions", "command")}


def _as_reference(score: Record) -> Record:
    """The row `optimal` is the solved gain. What its policy scored is kept beside it."""
    gain, error = score["optimal_cost"], score["optimal_cost_error"]
    return {
        "cost": gain,
        "cost_interval": [gain - error, gain + error],
        "gap": 0.0,
        "gap_interval": [-error / gain, error / gain],
        "policy_gap": score["gap"],
    }


def _checkpoints(strata: list[list[Record]], keys: Sequence[str] = ("cost", "gap")) -> list[Record]:
    marks = [score["training_steps"] for score in strata[0][0]["scores"]]
    return [
        {"steps": steps} | _pool([[run["scores"][i] for run in runs] for runs in strata], keys)
        for i, steps in enumerate(marks)
        if steps is not None
    ]


def _pool(strata: list[list[Record]], keys: Sequence[str] = ("cost", "gap")) -> Record:
    """The interquartile mean of scores. Its interval spans both the seeds and the scoring."""
    pooled: Record = {}
    scores = [score for stratum in strata for score in stratum]
    for key in keys:
        pooled[key] = pooled[f"{key}_interval"] = None
        if all(score[key] is not None for score in scores):
            pooled[key] = interquartile_mean([score[key] for score in scores])
            pooled[f"{key}_interval"] = [_pooled_end(strata, key, end) for end in (0, 1)]
    return pooled


def _pooled_end(strata: list[list[Record]], key: str, end: int) -> float:
    """The low (0) or high (1) end of the bootstrap over that same end of each score's interval."""
    ends = [[score[f"{key}_interval"][end] for score in stratum] for stratum in strata]
    return stratified_interval(ends)[end]


def _overall(groups: Groups, scenarios: list[str]) -> list[Record]:
    """Each agent's gap over all scenarios, if it has one in each."""
    rows = []
    for agent in dict.fromkeys(agent for _, agent in groups):
        strata = [groups.get((scenario, agent), []) for scenario in scenarios]
        complete = all(runs and not any(run["error"] for run in runs) for runs in strata)
        if complete and len(scenarios) > 1 and strata[0][0]["kind"] != "policy":
            row = _pool([[run["scores"][-1] for run in runs] for runs in strata], ["gap"])
            if row["gap"] is not None:
                rows.append({"agent": agent, **row, "checkpoints": _checkpoints(strata, ["gap"])})
    return sorted(rows, key=lambda row: row["gap"])


def _notes(groups: Groups, rows: list[Record]) -> list[str]:
    notes = [
        f"{scenario}: {note}"
        for (scenario, agent), runs in groups.items()
        if agent == "optimal" and not runs[0]["error"]
        for note in runs[0]["scores"][-1].get("notes", [_REAL_ERRORS])
    ]
    return notes + [
        f"{row['scenario']}: {row['agent']} beats the optimum beyond its error bar, which is a "
        "fault in windsched. Please report it."
        for row in rows
        if row["gap"] is not None and row["gap_interval"][1] < 0
    ]

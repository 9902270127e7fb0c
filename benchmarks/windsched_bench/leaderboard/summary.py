"""From the records of runs to the rows of a leaderboard."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import chain
from statistics import fmean

from windsched_bench.leaderboard.knowledge import knowledge
from windsched_bench.leaderboard.notes import board_notes
from windsched_bench.leaderboard.runs import Groups, Record, calls_of, is_family, row_of
from windsched_bench.leaderboard.statistics import (
    geometric_interval,
    geometric_mean,
    interquartile_mean,
    stratified_interval,
)
from windsched_gym import SCENARIOS

FORMAT_VERSION = 3
_POOLED = ("cost", "gap", "training_regret")


def group_runs(records: Iterable[Record]) -> Groups:
    """The runs of each row in seed order, with the named scenarios first."""
    names = list(SCENARIOS)

    def order(record: Record) -> tuple[int, str, str, int, int]:
        name, agent, track = row_of(record)
        return [*names, name].index(name), name, agent, track or 0, record["index"]

    groups = defaultdict(list)
    for record in sorted(records, key=order):
        groups[row_of(record)].append(record)
    return groups


def summarise(groups: Groups) -> Record:
    """The content of `leaderboard.json`, and training times for the tables."""
    first = next(iter(groups.values()))[0]
    scenarios = {name: runs[0]["scenario_fields"] for (name, *_), runs in groups.items()}
    rows = [_row(runs) for runs in groups.values() if not runs[0].get("refused")]
    rows.sort(key=lambda row: (list(scenarios).index(row["scenario"]), _rank(row)))
    return {
        "format_version": FORMAT_VERSION,
        "protocol": first["protocol"],
        "scenarios": scenarios,
        "rows": rows,
        "overall": _overall(groups, [name for name in scenarios if not is_family(scenarios[name])]),
        "notes": board_notes(groups, rows),
    }


def without_times(board: Record) -> Record:
    """`board` less its training times, so that the same command always gives the same JSON."""

    def timeless(row: Record) -> Record:
        return {key: value for key, value in row.items() if key != "training_seconds"}

    return board | {part: list(map(timeless, board[part])) for part in ("rows", "overall")}


def median_run(runs: Sequence[Record]) -> Record:
    """The run with the median final cost. Of two in the middle, the worse."""
    return sorted(runs, key=lambda run: _rank(run["scores"][-1]))[len(runs) // 2]


def _rank(score: Record) -> float:
    """The cost or, in a family, the gap, in which a cheap system counts as much as a dear one."""
    value = score["cost"] if score.get("worst_gap") is None else score["gap"]
    return math.inf if value is None else value


def _row(runs: list[Record]) -> Record:
    first = runs[0]
    error = next((run["error"] for run in runs if run["error"]), None)
    row = {key: first[key] for key in ("scenario", "agent", "kind", "track")}
    row |= {f"{key}{part}": None for key in _POOLED for part in ("", "_interval")}
    row |= {"status": "failed" if error else "ok", "error": error, "seeds": len(runs)}
    row |= {"calls": calls_of(runs), **knowledge(first), "training_seconds": _seconds(runs)}
    if error is None:
        row |= _pool([[run["scores"][-1] for run in runs]], _POOLED)
        if "steps_used" in first["scores"][-1]:
            row["steps_used"] = [run["scores"][-1].get("steps_used") for run in runs]
        row["seed_costs"] = [run["scores"][-1]["cost"] for run in runs]
        row |= {"checkpoints": _checkpoints([runs]), "learning_curve": _learning_curve([runs])}
        if first["scores"][-1].get("worst_gap") is not None:
            row["worst_gap"] = _pool([[run["scores"][-1] for run in runs]], ["worst_gap"])[
                "worst_gap"
            ]
        elif first["agent"] == "optimal" and row["gap"] is not None:
            row |= _as_reference(first["scores"][-1])
    about = "settings", "versions", "command", "description"
    return row | {key: first[key] for key in about if key in first}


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


def _seconds(runs: Iterable[Record]) -> float | None:
    times = [run.get("training_seconds", math.nan) for run in runs]
    return None if math.isnan(mean := fmean(times)) else round(mean, 1)


def _checkpoints(strata: list[list[Record]]) -> list[Record]:
    def pooled(scores: list[list[Record]]) -> Record:
        return _across(scores) if len(scores) > 1 else _pool(scores, ["cost", "gap"])

    marks = enumerate(score["training_steps"] for score in strata[0][0]["scores"])
    return [{"steps": steps} | pooled(_scores(strata, i)) for i, steps in marks if steps]


def _scores(strata: list[list[Record]], checkpoint: int) -> list[list[Record]]:
    return [[run["scores"][checkpoint] for run in runs] for runs in strata]


def _learning_curve(strata: list[list[Record]]) -> list[list[float]] | None:
    """Steps and the gap after them, up to the final score, if every run has that many points."""

    def points(run: Record) -> dict[int, float]:
        return dict([*run.get("learning_curve", ()), (run["track"], run["scores"][-1]["gap"])])

    curves = [list(map(points, runs)) for runs in strata]
    marks = list(curves[0][0])
    if len(marks) == 1 or any(list(curve) != marks for curve in chain(*curves)):
        return None
    means = (
        [interquartile_mean([each[steps] for each in own]) for own in curves] for steps in marks
    )
    return [[steps, geometric_mean(own)] for steps, own in zip(marks, means, strict=True)]


def _pool(strata: list[list[Record]], keys: Sequence[str]) -> Record:
    """The interquartile mean of scores. Its interval spans both the seeds and the scoring."""
    pooled: Record = {}
    scores = list(chain(*strata))
    for key in keys:
        pooled[key] = pooled[f"{key}_interval"] = None
        if all(score.get(key) is not None for score in scores):
            pooled[key] = interquartile_mean([score[key] for score in scores])
            pooled[f"{key}_interval"] = _pooled_interval(strata, key)
    return pooled


def _pooled_interval(strata: list[list[Record]], key: str) -> list[float]:
    """Each end comes from that same end of every score's own interval, above the optimum."""
    first = strata[0][0]
    best = first["optimal_cost"] if key == "cost" and first["gap"] is not None else 0.0
    lows, highs = (
        [
            [score.get(f"{key}_interval", [score[key]] * 2)[end] - best for score in s]
            for s in strata
        ]
        for end in (0, 1)
    )
    # No agent is better than the optimum, but a score that says so is not hidden.
    low = max(stratified_interval(lows)[0], min(0.0, *chain(*lows)))
    return [best + low, best + stratified_interval(highs)[1]]


def _across(strata: list[list[Record]]) -> Record:
    """The geometric mean of the scenarios' rows, and `gap`, which pools all their runs."""
    if (pooled := _pool(strata, ["gap"]))["gap"] is None:
        return pooled
    gaps = [interquartile_mean([score["gap"] for score in own]) for own in strata]
    interval = [
        geometric_interval([[score["gap_interval"][end] for score in own] for own in strata])[end]
        for end in (0, 1)
    ]
    return pooled | {
        "geometric_mean_gap": geometric_mean(gaps),
        "geometric_mean_gap_interval": interval,
    }


def _overall(groups: Groups, scenarios: list[str]) -> list[Record]:
    """Each agent's gap over all scenarios, if it has one in each, best first."""
    rows: list[Record] = []
    for agent, track in dict.fromkeys(key[1:] for key in groups):
        strata = [groups.get((scenario, agent, track), []) for scenario in scenarios]
        complete = all(runs and not any(run["error"] for run in runs) for runs in strata)
        if len(scenarios) > 1 and complete and (first := strata[0][0])["kind"] != "policy":
            if (means := _across(_scores(strata, -1)))["gap"] is None:
                continue
            runs = list(chain(*strata))
            row = {"agent": agent, "kind": first["kind"], "track": track} | knowledge(first) | means
            row |= {"calls": calls_of(runs), "seeds": min(map(len, strata))}
            row |= {"training_seconds": _seconds(runs), "checkpoints": _checkpoints(strata)}
            rows.append(row | {"learning_curve": _learning_curve(strata)})
    rows.sort(key=lambda row: row["geometric_mean_gap"])
    return [row | {"ahead_of": [r["agent"] for r in rows if _is_ahead(row, r)]} for row in rows]


def _is_ahead(row: Record, other: Record) -> bool:
    """Whether the intervals show it, on the same steps. One seed says nothing about luck."""
    is_fair = row["track"] == other["track"] and "entry" not in (row["kind"], other["kind"])
    (_, high), (low, _) = (each["geometric_mean_gap_interval"] for each in (row, other))
    return is_fair and min(row["seeds"], other["seeds"]) > 1 and high < low

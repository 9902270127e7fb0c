"""From the records of runs to the rows of a leaderboard."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import chain
from statistics import fmean
from typing import Any

import numpy as np

from windsched_bench.agents.loading import NOMINAL, ignores_price
from windsched_bench.algorithms import LEARNERS, Algorithm
from windsched_bench.leaderboard.board import Board, Checkpoint, OverallRow, Row
from windsched_bench.leaderboard.notes import board_notes
from windsched_bench.leaderboard.protocol import Protocol
from windsched_bench.leaderboard.records import Groups, Interval, Record, Score, calls_of
from windsched_bench.leaderboard.statistics import (
    geometric_interval,
    geometric_mean,
    interquartile_mean,
    stratified_interval,
    symmetric_interval,
)
from windsched_gym import SCENARIOS

_POLICIES_TOLD = {"zero": "nothing", NOMINAL: "the middle system's numbers"}

Fields = dict[str, Any]  # some fields of a row or of a checkpoint


def group_runs(records: Iterable[Record]) -> Groups:
    """The runs of each row in seed order, with the named scenarios first."""

    def order(record: Record) -> tuple[int, str, str, int, int]:
        name, agent, track = record.row
        return [*SCENARIOS, name].index(name), name, agent, track or 0, record.index

    groups = defaultdict(list)
    for record in sorted(records, key=order):
        groups[record.row].append(record)
    return groups


def summarise(groups: Groups) -> Board:
    """The leaderboard of these runs."""
    firsts = {runs[0].scenario: runs[0] for runs in groups.values()}
    rows = [_row(runs) for runs in groups.values() if not runs[0].refused]
    rows.sort(key=lambda row: (list(firsts).index(row.scenario), _rank(row)))
    protocol = next(iter(firsts.values())).protocol
    systems = [name for name, first in firsts.items() if first.setting.kind == "scenario"]
    ranked = _ranked(rows, systems, protocol)
    overall, notes = _overall(groups, ranked), board_notes(groups, rows)
    if overall and (others := [name for name in systems if name not in ranked]):
        notes.append(
            f"The ranking leaves out {' and '.join(others)}, where some built-in learners have not "
            "been trained."
        )
    return Board(
        protocol=protocol,
        scenarios={name: first.scenario_fields for name, first in firsts.items()},
        rows=rows,
        overall=overall,
        notes=notes,
    )


def _ranked(rows: list[Row], scenarios: list[str], protocol: Protocol) -> list[str]:
    """The protocol's own scenarios, and each other one that costs no built-in learner its rank."""
    trained: dict[str, set[Any]] = {name: set() for name in scenarios}
    for row in (row for row in rows if row.kind == "trained" and row.scenario in trained):
        trained[row.scenario].add((row.agent, row.track))
    own = [trained[name] for name in scenarios if name in protocol.scenarios]
    everywhere = set.intersection(*own) if own else set()
    return [name for name in scenarios if everywhere <= trained[name]]


def median_run(runs: Sequence[Record]) -> Record:
    """The run with the median final cost. Of two in the middle, the worse."""
    return sorted(runs, key=lambda run: _rank(run.score))[len(runs) // 2]


def _rank(score: Score | Row) -> float:
    """The cost or, in a family, the gap, in which a cheap system counts as much as a dear one."""
    value = score.gap if isinstance(score.worst_gap, float) else score.cost
    return math.inf if value is None else value


def _shared(runs: list[Record]) -> Fields:
    """What both kinds of row say of an agent. An entry says itself what it was told."""
    first, learner = runs[0], LEARNERS.get(runs[0].agent, Algorithm)
    has_prices = all(run.setting.middle.has_prices for run in runs)
    if first.kind in ("learner", "entry"):
        group, told = "entered" if first.kind == "learner" else "uncounted", first.told
    elif first.kind == "policy":
        group, told = "policy", _POLICIES_TOLD.get(first.agent, "the system's numbers")
        told += "; it ignores the price" * (has_prices and ignores_price(first.agent))
    elif first.protocol.standard and learner.standard:
        group, told = "standard", "nothing"
    else:
        group, told = "tailored", learner.told + ", but for a constant price" * has_prices
    times = [run.training_seconds for run in runs if run.training_seconds is not None]
    seconds = round(fmean(times), 1) if len(times) == len(runs) else None
    about = {"agent": first.agent, "kind": first.kind, "track": first.track, "group": group}
    return about | {"told": told, "calls": calls_of(runs), "training_seconds": seconds}


def _row(runs: list[Record]) -> Row:
    first = runs[0]
    error = next((run.error for run in runs if run.error), None)
    return Row(
        scenario=first.scenario,
        status="failed" if error else "ok",
        error=error,
        seeds=len(runs),
        settings=first.settings,
        versions=first.versions,
        processors=sorted({run.processor for run in runs if run.processor}),
        command=first.command,
        description=first.description,
        **_shared(runs),
        **({} if error else _results(runs)),
    )


def _results(runs: list[Record]) -> Fields:
    scores = [run.score for run in runs]
    results = _pool([scores], ["cost", "gap", "training_regret"], _may_earn(runs))
    results["gap_unit"] = best.unit if (best := scores[0].optimum) else None
    if scores[0].steps_used is not None:
        results["steps_used"] = [score.steps_used for score in scores]
    results["seed_costs"] = [score.cost for score in scores]
    results["seed_gaps"] = [score.gap for score in scores]
    results |= {"checkpoints": _checkpoints([runs]), "learning_curve": _learning_curve([runs])}
    results |= _discount([scores])
    if scores[0].gaps:
        results["worst_gap"] = _pool([scores], ["worst_gap"])["worst_gap"]
    elif runs[0].agent == "optimal" and best:
        # This row is the solved cost. What its policy scored is kept beside it.
        results["cost_interval"] = best.value - best.error, best.value + best.error
        results["gap_interval"] = best.gap(-best.error), best.gap(best.error)
        results |= {"cost": best.value, "gap": 0.0, "policy_gap": scores[0].gap}
    return results


def _discount(strata: list[list[Score]]) -> Fields:
    """The discount, if all runs have the same, and its optimum's gap, averaged as a row's is."""
    discounts = {score.discount for score in chain(*strata)}
    gaps = [gap for own in strata if (gap := own[0].discount_gap) is not None]
    if len(discounts) > 1:
        return {}
    if len(gaps) < len(strata):
        return {"discount": discounts.pop()}
    mean = geometric_mean(gaps) if len(gaps) > 1 else gaps[0]
    return {"discount": discounts.pop(), "discount_gap": mean}


def _checkpoints(strata: list[list[Record]]) -> list[Checkpoint]:
    def pooled(scores: list[list[Score]]) -> Fields:
        if len(scores) > 1:
            return _across(scores)
        return _pool(scores, ["cost", "gap"], _may_earn(strata[0]))

    marks = enumerate(score.training_steps for score in strata[0][0].scores)
    return [Checkpoint(steps=steps, **pooled(_scores(strata, i))) for i, steps in marks if steps]


def _scores(strata: list[list[Record]], checkpoint: int) -> list[list[Score]]:
    return [[run.scores[checkpoint] for run in runs] for runs in strata]


def aligned_curves(strata: list[list[Record]]) -> dict[int, list[list[float]]]:
    """Each run's gap after some counts of steps, up to its final score, if all runs have curves.

    The counts are those of the run with most points, from where every curve has begun. A run that
    was scored at other counts is interpolated in a straight line.
    """

    def points(run: Record) -> dict[Any, Any]:
        finals = {score.training_steps: score.gap for score in run.scores}
        return dict(sorted((dict(run.learning_curve) | finals).items()))

    curves = [list(map(points, runs)) for runs in strata]
    if any(len(curve) < 2 or None in curve.values() for curve in chain(*curves)):
        return {}
    start = max(map(min, chain(*curves)))
    return {
        steps: [[float(np.interp(steps, [*c], [*c.values()])) for c in own] for own in curves]
        for steps in max(([n for n in curve if n >= start] for curve in chain(*curves)), key=len)
    }


def _learning_curve(strata: list[list[Record]]) -> list[tuple[int, float]] | None:
    """Steps and the gap after them. A row without a track has its checkpoints instead."""
    curves = aligned_curves(strata) if strata[0][0].track else {}
    means = {steps: list(map(interquartile_mean, gaps)) for steps, gaps in curves.items()}
    return [(steps, geometric_mean(own)) for steps, own in means.items()] or None


def _may_earn(runs: list[Record]) -> bool:
    """Whether trading can make a cost negative."""
    return runs[0].setting.middle.has_prices


def _pool(strata: list[list[Score]], keys: Sequence[str], may_earn: bool = False) -> Fields:
    """The interquartile mean of scores. Its interval spans both the seeds and the scoring."""
    pooled: Fields = {}
    for key in keys:
        pooled[key] = pooled[f"{key}_interval"] = None
        values = [getattr(score, key) for score in chain(*strata)]
        if all(isinstance(value, float) for value in values):
            pooled[key] = interquartile_mean(values)
            pooled[f"{key}_interval"] = _pooled_interval(strata, key, may_earn)
    return pooled


def _pooled_interval(strata: list[list[Score]], key: str, may_earn: bool) -> Interval:
    """Each end comes from that same end of every score's own interval, above the optimum."""
    best = optimum.value if key == "cost" and (optimum := strata[0][0].optimum) else 0.0
    lows, highs = (_ends(strata, key, end, best) for end in (0, 1))
    if key == "cost" and may_earn and not optimum:  # nothing bounds such a cost from below
        return symmetric_interval(lows)[0], symmetric_interval(highs)[1]
    # No agent is better than the optimum, but a score that says so is not hidden.
    low = max(stratified_interval(lows)[0], min(0.0, *chain(*lows)))
    return best + low, best + stratified_interval(highs)[1]


def _ends(strata: list[list[Score]], key: str, end: int, less: float = 0.0) -> list[list[float]]:
    """One end of each score's interval. A figure without an interval is its own end."""
    return [
        [getattr(each, f"{key}_interval", [getattr(each, key)] * 2)[end] - less for each in own]
        for own in strata
    ]


def _across(strata: list[list[Score]]) -> Fields:
    """The geometric mean of the scenarios' rows, and `gap`, which pools all their runs."""
    if (pooled := _pool(strata, ["gap"]))["gap"] is None:
        return pooled
    gaps = [interquartile_mean([score.gap or 0.0 for score in own]) for own in strata]
    interval = tuple(geometric_interval(_ends(strata, "gap", end))[end] for end in (0, 1))
    return pooled | {
        "geometric_mean_gap": geometric_mean(gaps),
        "geometric_mean_gap_interval": interval,
    }


def _overall(groups: Groups, scenarios: list[str]) -> list[OverallRow]:
    """Each agent's gap over all scenarios, if it has one in each, best first."""
    rows = []
    for agent, track in dict.fromkeys(key[1:] for key in groups):
        strata = [groups.get((scenario, agent, track), []) for scenario in scenarios]
        complete = all(runs and not any(run.error for run in runs) for runs in strata)
        if len(scenarios) > 1 and complete and strata[0][0].kind != "policy":
            if (means := _across(_scores(strata, -1)))["gap"] is None:
                continue
            means |= {
                "checkpoints": _checkpoints(strata),
                "learning_curve": _learning_curve(strata),
                **_discount(_scores(strata, -1)),
            }
            rows.append(
                OverallRow(seeds=min(map(len, strata)), **_shared([*chain(*strata)]), **means)
            )
    rows.sort(key=lambda row: row.geometric_mean_gap)
    for row in rows:
        row.ahead_of = [other.agent for other in rows if _is_ahead(row, other)]
    return rows


def _is_ahead(row: OverallRow, other: OverallRow) -> bool:
    """Whether the intervals show it, on the same steps. One seed says nothing about luck."""
    is_fair = row.track == other.track and "entry" not in (row.kind, other.kind)
    (_, high), (low, _) = (each.geometric_mean_gap_interval for each in (row, other))
    return is_fair and min(row.seeds, other.seeds) > 1 and high < low

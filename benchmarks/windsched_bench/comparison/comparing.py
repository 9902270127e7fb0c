"""`compare`: from a leaderboard's runs to the figures of a comparison."""

from collections.abc import Iterator, Sequence
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np

from windsched_bench.agents.loading import PUBLISHED
from windsched_bench.comparison.choosing import Choice, Runs, choose
from windsched_bench.comparison.output import write_comparison
from windsched_bench.comparison.result import Agent, Comparison, Pair, Point, Result
from windsched_bench.comparison.statistics import (
    Sample,
    gap_ratio,
    mean_gap,
    probability_of_improvement,
)
from windsched_bench.leaderboard.board import Board, Row
from windsched_bench.leaderboard.records import COUNTED, calls_of
from windsched_bench.leaderboard.statistics import (
    SMALLEST_GAP,
    interquartile_mean,
    stratified_interval,
)
from windsched_bench.leaderboard.store import RunStore
from windsched_bench.leaderboard.summary import aligned_curves, group_runs, summarise
from windsched_bench.leaderboard.tables import told
from windsched_bench.writers import as_plain
from windsched_gym.files import PathLike

Rows = dict[str, Row]  # one agent's, by scenario


def compare(
    names: Sequence[str],
    board: PathLike | None = None,
    scenarios: Sequence[str] | None = None,
    *,
    track: int | None = None,
    out: PathLike | None = None,
) -> dict[str, Any]:
    """Compare rows of a leaderboard, in the scenarios that they share. Nothing is trained.

    Args:
        names: Two or more agents on the leaderboard. Each is compared with those after it.
        board: The leaderboard's folder. The default is the published leaderboard.
        scenarios: Names on the leaderboard. The default is all that the agents share.
        track: The training budget in steps. The default is the one in which the agents share most
            scenarios, and the longest of those.
        out: A folder that gets the tables in Markdown, CSV and LaTeX, and the learning curves as
            PDF and PNG.

    Returns:
        The `agents` with their geometric mean gaps, their `results` in each scenario, the `pairs`
        with the `ratio` of those means, its `ratio_interval` and the `probability_of_improvement`,
        the points of the `curves`, and `notes`. With `out`, `files` names what was written.

    Examples:
        >>> [pair] = compare(["ppo", "zero"], scenarios=["paper", "small"])["pairs"]
        >>> pair["ratio_interval"][1] < 1, pair["probability_of_improvement"]
        (True, 1.0)
    """
    store = RunStore(PUBLISHED if board is None else board)
    if not store.records:
        raise FileNotFoundError(
            f"{board} holds no leaderboard; give the folder that enter or benchmark wrote to"
        )
    names, scenarios = ([x] if isinstance(x, str) else list(x or ()) for x in (names, scenarios))
    choice = choose(group_runs(store.records.values()), names, scenarios, track)
    found = _comparison(choice, "published" if board is None else str(board), bool(scenarios))
    files = {} if out is None else {"files": write_comparison(Path(out), found)}
    return as_plain(found) | files


def _comparison(choice: Choice, where: str, are_named: bool) -> Comparison:
    board = summarise({own[0].row: own for runs in choice.runs.values() for own in runs.values()})
    keyed = {row.key: row for row in board.rows}
    rows = {
        name: {scenario: keyed[own[0].row] for scenario, own in runs.items()}
        for name, runs in choice.runs.items()
    }
    averaged, has_gaps, notes = _averaged(board, are_named)
    whole = [name for name in rows if not any(rows[name][s].error for s in averaged)]
    samples = {name: _sample(choice.runs[name], rows[name], averaged) for name in whole if has_gaps}
    agents = [_agent(board, rows[name], samples.get(name)) for name in rows]
    pairs = [Pair(agent=first, other=second) for first, second in combinations(rows, 2)]
    for pair in (pair for pair in pairs if {pair.agent, pair.other} <= set(whole)):
        both = pair.agent, pair.other
        if has_gaps:
            pair.ratio, pair.ratio_interval = gap_ratio(*(samples[name] for name in both))
            scores = [[np.maximum(own, SMALLEST_GAP) for own in samples[n].gaps] for n in both]
        else:
            scores = [[np.array(rows[name][s].seed_costs) for s in averaged] for name in both]
        first, second = ([own.tolist() for own in each] for each in scores)
        pair.probability_of_improvement = probability_of_improvement(first, second)
    curves = [point for name in rows for point in _curves(choice.runs[name], rows[name])]
    for agent in (agent for agent in agents if agent.agent in samples and len(averaged) > 1):
        curves += _mean_curve(agent, choice.runs[agent.agent], averaged)
    return Comparison(
        board=where,
        protocol=board.protocol.version,
        track=choice.track,
        scenarios=list(board.scenarios),
        averaged=averaged,
        agents=agents,
        results=[_result(rows[name][scenario]) for scenario in board.scenarios for name in rows],
        pairs=pairs,
        curves=curves,
        notes=notes + [note for own in rows.values() for note in _cautions(own, averaged)],
        leaderboard_notes=choice.notes + board.notes,
    )


def _averaged(board: Board, are_named: bool) -> tuple[list[str], bool, list[str]]:
    """The scenarios that the means are over, whether they have gaps, and why others are not."""
    costed = {row.scenario for row in board.rows if row.gap is None and not row.error}
    if not (kept := [name for name in board.scenarios if name not in costed]):
        note = "No optimum is known, so there are no ratios, and the probabilities compare costs."
        return list(board.scenarios), False, [note]
    notes = [
        f"No optimum is known in {name}, so it shows costs, and is left out of the mean and pairs."
        for name in board.scenarios
        if name in costed
    ]
    systems = [name for name in kept if "ranges" not in board.scenarios[name]]
    if systems and not are_named:  # as on the leaderboard
        families = (name for name in kept if name not in systems)
        notes += [
            f"{name} is a family, and is left out of the mean and pairs." for name in families
        ]
        kept = systems
    return kept, True, notes


def _sample(runs: Runs, rows: Rows, scenarios: list[str]) -> Sample:
    """A policy has the figures of its row, which for `optimal` are those of the solved cost."""
    is_fixed = rows[scenarios[0]].kind == "policy"
    scores: list[list[Any]] = [
        [rows[name]] if is_fixed else [run.score for run in runs[name]] for name in scenarios
    ]
    lows, highs = ([[each.gap_interval[end] for each in own] for own in scores] for end in (0, 1))
    return Sample([[each.gap for each in own] for own in scores], lows, highs, is_fixed)


def _agent(board: Board, rows: Rows, sample: Sample | None) -> Agent:
    first = next(iter(rows.values()))
    mean, interval = (None, None) if sample is None else mean_gap(sample)
    return Agent(
        agent=first.agent,
        group=first.group,
        training_steps=board.steps_of(first),
        told=" / ".join(dict.fromkeys(map(told, rows.values()))),
        calls=calls_of(rows.values()),
        settings=first.settings,
        geometric_mean_gap=mean,
        geometric_mean_gap_interval=interval,
    )


def _has_one_seed(row: Row) -> bool:
    """Its interval is then that of the scoring alone, which a reader would take for more."""
    return row.kind != "policy" and row.seeds == 1


def _result(row: Row) -> Result:
    return Result(
        scenario=row.scenario,
        agent=row.agent,
        seeds=None if row.kind == "policy" else row.seeds,
        gap=row.gap,
        gap_interval=None if _has_one_seed(row) else row.gap_interval,
        cost=row.cost,
        cost_interval=None if _has_one_seed(row) else row.cost_interval,
        error=row.error,
    )


def _curves(runs: Runs, rows: Rows) -> Iterator[Point]:
    """Each curve ends in the result of the table. A run without a curve has that point alone."""
    for scenario, row in rows.items():
        if row.kind in COUNTED and row.gap is not None:
            about: dict[str, Any] = {"scenario": scenario, "agent": row.agent}
            for steps, [gaps] in [*aligned_curves([runs[scenario]]).items()][:-1]:
                low, high = stratified_interval([gaps])
                interval = None if _has_one_seed(row) else (max(low, min(0.0, *gaps)), high)
                yield Point(
                    **about, steps=steps, gap=interquartile_mean(gaps), gap_interval=interval
                )
            steps, interval = row.checkpoints[-1].steps, _result(row).gap_interval
            yield Point(**about, steps=steps, gap=row.gap, gap_interval=interval)


def _mean_curve(agent: Agent, runs: Runs, scenarios: list[str]) -> Iterator[Point]:
    strata = [runs[name] for name in scenarios]
    if agent.training_steps and agent.geometric_mean_gap is not None:
        points = {n: mean_gap(Sample(g, g, g)) for n, g in aligned_curves(strata).items()}
        points[agent.training_steps] = agent.geometric_mean_gap, agent.geometric_mean_gap_interval
        for steps, (gap, interval) in points.items():
            yield Point(
                scenario=None, agent=agent.agent, steps=steps, gap=gap, gap_interval=interval
            )


def _cautions(rows: Rows, averaged: list[str]) -> Iterator[str]:
    """Why one of an agent's figures is missing, or means less than it seems to."""
    name, counted = next(iter(rows.values())).agent, [rows[scenario] for scenario in averaged]

    def places(chosen: Iterator[Row]) -> str:
        scenarios = [row.scenario for row in chosen]
        return "every scenario" if len(scenarios) == len(rows) > 1 else ", ".join(scenarios)

    if where := places(row for row in counted if row.error):
        yield f"{name} failed in {where}, so it has no mean and no pairs."
    if where := places(row for row in rows.values() if _has_one_seed(row) and not row.error):
        yield (
            f"{name} has one seed in {where}. One seed says nothing about the luck of training, so "
            "the figures that rest on it have no interval."
        )
    if where := places(row for row in counted if row.gap is not None and row.gap < SMALLEST_GAP):
        yield (
            f"The gap of {name} in {where} is under {SMALLEST_GAP:.2%}, which is about the "
            "accuracy of the optimum. The mean and the pairs count it as that much, so they may "
            "understate its lead."
        )
    if len({row.kind for row in rows.values()}) > 1:
        yield f"Some rows of {name} were trained with counted steps, and others elsewhere."

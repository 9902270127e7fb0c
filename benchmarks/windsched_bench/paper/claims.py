"""How a claim about PL and PG is tried on the data of a trade-off figure."""

import math
from collections.abc import Callable, Iterable, Mapping
from itertools import pairwise
from typing import Any

from scipy import stats

from windsched_bench.paper.experiment import FAILS, HOLDS, Claim, Rows


def check_counts(tables: Iterable[Rows]) -> dict[str, int]:
    """How many counts of events lie outside the 99.9% Poisson range of the averaged chances."""
    pairs = {  # a set, since several figures share some runs
        (row[f"{event}_count"], row[event] * row["slots"], row["cost"], event)
        for rows in tables
        for row in rows
        for event in ("pl", "pg")
        if f"{event}_count" in row
    }
    outside = sum(
        min(stats.poisson.cdf(count, mean), stats.poisson.sf(count - 1, mean)) < 0.0005
        for count, mean, *_ in pairs
    )
    return {"compared": len(pairs), "outside": int(outside)}


def by_law(
    where: str,
    published: str,
    rows: Rows,
    test: Callable[[Rows], tuple[str, bool]],
    reading: str = "",
) -> Claim:
    """A claim tried under both error laws. `reading` says how loose words were made exact."""
    trials = [
        ("Laplace", "with Laplace errors", [r for r in rows if r["errors"] == "laplace"]),
        ("Cut", "with cut errors", [r for r in rows if r["errors"] == "cut"]),
    ]
    # The paper says that γ above 1 is of most interest, so a claim gets that chance too.
    weighted = [row for row in trials[1][2] if row["reserve_weight"] > 1]
    if test(weighted) != test(trials[1][2]):
        trials.append(("Cut, γ above 1", "with cut errors and γ above 1", weighted))
    results = [(name, how, *test(own)) for name, how, own in trials]
    passed = [how for _, how, _, holds in results if holds]
    verdict = HOLDS if len(passed) == len(results) else f"{HOLDS} {passed[0]}" if passed else FAILS
    ours = ". ".join(f"{name}: {text}" for name, _, text, _ in results)
    return Claim(where, published + f" (read as: {reading})" * bool(reading), ours, verdict)


def scientific(value: float) -> str:
    """A probability to two figures."""
    return f"{value:.1e}" if value else "0"


def total(row: Mapping[str, Any]) -> float:
    """PL + PG."""
    return row["pl"] + row["pg"]


def at_two(rows: Rows) -> Rows:
    """The rows at γ = 2."""
    return [row for row in rows if row["reserve_weight"] == 2]


def below(limit: float, *keys: str) -> Callable[[Rows], tuple[str, bool]]:
    """A test of whether each of `keys` stays under `limit`."""

    def test(rows: Rows) -> tuple[str, bool]:
        worst = max(row[key] for row in rows for key in keys)
        return f"up to {scientific(worst)}", worst < limit

    return test


def falls(rows: Rows) -> tuple[str, bool]:
    """Whether PL + PG at γ = 2 falls from each curve to the next, but for noise."""
    own = at_two(rows)
    steady = all(
        total(b) <= total(a) + 2 * (a["pl_error"] + a["pg_error"] + b["pl_error"] + b["pg_error"])
        for a, b in pairwise(own)
    )
    ends = f"{scientific(total(own[0]))} to {scientific(total(own[-1]))}"
    return ends + ", not steadily" * (not steady), steady and total(own[-1]) < total(own[0])


def quotient(first: float, second: float) -> float:
    """`first / second`, which is infinite if `second` is zero."""
    return first / second if second else math.inf

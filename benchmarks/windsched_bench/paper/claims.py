"""The paper's numerical claims, each set against the data that `reproduce` computed."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import pairwise
from typing import Any, NamedTuple

from scipy import stats

from windsched_bench.paper import transients
from windsched_solvers import Simulation

HOLDS, FAILS = "holds", "does not hold"

Rows = list[dict[str, Any]]


class Claim(NamedTuple):
    """What the paper says, what comes out here, and whether the two agree."""

    where: str
    published: str
    ours: str
    verdict: str


def check_claims(data: Mapping[str, Rows]) -> Iterator[Claim]:
    """The claims that the experiments in `data` bear on."""
    checks = {
        "figure-4": _capacities,
        "figure-5": _ramps,
        "figure-6": _efficiencies,
        "figure-7": _forecasts,
        "figure-8": _short_term,
        "figure-9": _steps,
        "table-1": _iterations,
    }
    for name, check in checks.items():
        if name in data:
            yield from check(data[name])


def check_counts(runs: Iterable[Simulation]) -> dict[str, int]:
    """How many counts of events lie outside the 99.9% Poisson range of the averaged chances."""
    pairs = [
        pair
        for run in runs
        for pair in [
            (run.discard_count, run.discard_probability * run.steps),
            (run.reserve_count, run.reserve_probability * run.steps),
        ]
    ]
    outside = sum(
        min(stats.poisson.cdf(count, mean), stats.poisson.sf(count - 1, mean)) < 0.0005
        for count, mean in pairs
    )
    return {"compared": len(pairs), "outside": int(outside)}


def _by_law(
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


def _pair(row: Mapping[str, Any]) -> str:
    return f"({_small(row['pl'])}, {_small(row['pg'])})"


def _small(value: float) -> str:
    return f"{value:.1e}" if value else "0"


def _total(row: Mapping[str, Any]) -> float:
    return row["pl"] + row["pg"]


def _at_two(rows: Rows) -> Rows:
    return [row for row in rows if row["reserve_weight"] == 2]


def _below(limit: float, *keys: str) -> Callable[[Rows], tuple[str, bool]]:
    def test(rows: Rows) -> tuple[str, bool]:
        worst = max(row[key] for row in rows for key in keys)
        return f"up to {_small(worst)}", worst < limit

    return test


def _falls(rows: Rows) -> tuple[str, bool]:
    """Whether PL + PG at γ = 2 falls from each curve to the next, but for noise."""
    own = _at_two(rows)
    steady = all(
        _total(b) <= _total(a) + 2 * (a["pl_error"] + a["pg_error"] + b["pl_error"] + b["pg_error"])
        for a, b in pairwise(own)
    )
    ends = f"{_small(_total(own[0]))} to {_small(_total(own[-1]))}"
    return ends + ", not steadily" * (not steady), steady and _total(own[-1]) < _total(own[0])


def _ratio(first: float, second: float) -> float:
    return first / second if second else math.inf


def _capacities(rows: Rows) -> Iterator[Claim]:
    def point(own: Rows) -> tuple[str, bool]:
        [row] = [row for row in _at_two(own) if row["capacity"] == 0.25]
        return _pair(row), 1 / 3 < row["pl"] / 1e-6 < 3 and 1 / 3 < row["pg"] / 7e-7 < 3

    yield _by_law("4.2", "(PL, PG) = (1e-6, 7e-7) at γ = 2", rows, point, "within a factor of 3")
    low = "PL and PG stay low at every capacity and γ"
    yield _by_law("Figure 4", low, rows, _below(1e-3, "pl", "pg"), "under 1e-3")
    yield _by_law("Figure 4", "A larger store lowers PL and PG", rows, _falls, "PL + PG at γ = 2")


def _ramps(rows: Rows) -> Iterator[Claim]:
    def drastic(own: Rows) -> tuple[str, bool]:
        totals = {row["charge_limit"]: _total(row) for row in _at_two(own)}
        ratio = _ratio(totals[0.12], totals[0.16])
        return f"{ratio:.1f} times as high at 0.12 as at 0.16", ratio > 3

    wide = [row for row in rows if row["charge_limit"] > 0.16]
    near = "Above 0.16 AWP the curves lie near the origin"
    yield _by_law("Figure 5", near, wide, _below(1e-3, "pl", "pg"), "under 1e-3")
    change = "Below 0.16 AWP, PL and PG change drastically"
    yield _by_law("Figure 5", change, rows, drastic, "PL + PG at γ = 2, over 3 times")
    yield _by_law(
        "Figure 5", "A wider ramp limit lowers PL and PG", rows, _falls, "PL + PG at γ = 2"
    )


def _efficiencies(rows: Rows) -> Iterator[Claim]:
    def above(cycle: float) -> Rows:
        return [r for r in rows if r["charge_efficiency"] * r["discharge_efficiency"] > cycle]

    first = "With η1 η2 above 0.6, PL and PG are under 1e-3"
    yield _by_law("Figure 6", first, above(0.6), _below(1e-3, "pl", "pg"))
    second = "With η1 η2 above 0.4 and γ above 1, PG is under 1e-5"
    weighted = [row for row in above(0.4) if row["reserve_weight"] > 1]
    yield _by_law("Figure 6", second, weighted, _below(1e-5, "pg"))
    third = "Higher efficiencies lower PL and PG"
    yield _by_law("Figure 6", third, rows[::-1], _falls, "PL + PG at γ = 2")


def _forecasts(rows: Rows) -> Iterator[Claim]:
    yield _by_law(
        "Figure 7", "A better forecast lowers PL and PG", rows, _falls, "PL + PG at γ = 2"
    )


def _short_term(rows: Rows) -> Iterator[Claim]:
    real = {row["policy"]: row for row in rows if row["system"] == transients.REAL}
    both, one = real[transients.BOTH_LEVELS], real[transients.ONE_LEVEL]
    dynamic, best = real["dynamic offset"], real["optimum"]
    gap, lead = both["gain"] / best["gain"] - 1, both["gain"] / dynamic["gain"] - 1
    for published, ours, holds in [
        ("The policy minimises the long-run cost", f"{gap:.1%} above the optimum", gap < 1e-3),
        (
            "It has the same long-run cost as dynamic offset",
            f"{both['gain']:.3e} against {dynamic['gain']:.3e} AWPh per slot, {lead:+.1%}",
            abs(lead) < 1e-3,
        ),
        (
            "Algorithm 3 improves the short term",
            f"a bias of {both['bias']:.3e} AWPh with it and {one['bias']:.3e} without",
            both["bias"] < one["bias"],
        ),
    ]:
        yield Claim("Figure 8", published, ours, HOLDS if holds else FAILS)
    yield Claim(
        "Figure 8",
        "Its bias from an empty store is lower than dynamic offset's",
        f"{both['bias']:.3e} against {dynamic['bias']:.3e} AWPh",
        "holds with each bias above its own gain" if both["bias"] < dynamic["bias"] else FAILS,
    )
    summed = dict.fromkeys(real, 0.0)
    for row in rows:
        summed[row["policy"]] += row["expected_cost"] * (row["system"] == transients.REAL)
    extra = summed[transients.BOTH_LEVELS] / summed["dynamic offset"] - 1
    yield Claim(
        "Figure 8",
        "It outperforms dynamic offset in the short term (read as: the first day from empty)",
        f"{extra:+.1%} in expected cost",
        HOLDS if extra < 0 else FAILS,
    )


def _steps(rows: Rows) -> Iterator[Claim]:
    def totals(own: Rows, *steps: float) -> list[float]:
        return [_total(row) for row in _at_two(own) if row["step"] in steps]

    def coarse(own: Rows) -> tuple[str, bool]:
        ratio = _ratio(sum(totals(own, 0.01, 0.02)), sum(totals(own, 0.001, 0.005)))
        return f"{ratio:.1f} times", ratio > 3

    def alike(own: Rows) -> tuple[str, bool]:
        ratio = _ratio(sum(totals(own, 0.005)), sum(totals(own, 0.001)))
        return f"{ratio:.2f} times", 2 / 3 < ratio < 1.5

    def insensitive(own: Rows) -> tuple[str, bool]:
        found = totals(own, 0.005)
        return f"{_small(min(found))} to {_small(max(found))}", max(found) < 2 * min(found)

    fine = [row for row in rows if row["step"] <= 0.005]
    small = "With h = 0.001 or 0.005, PL and PG are under 2e-5"
    yield _by_law("Figure 9", small, fine, _below(2e-5, "pl", "pg"))
    greater = "With h = 0.01 or 0.02 they are much greater"
    yield _by_law("Figure 9", greater, rows, coarse, "PL + PG at γ = 2, over 3 times")
    minute = "h = 0.005 differs only minutely from h = 0.001"
    yield _by_law("Figure 9", minute, rows, alike, "PL + PG at γ = 2, within 1.5 times")
    scale = "At a given h, capacity hardly matters"
    yield _by_law(
        "Figure 9", scale, rows, insensitive, "PL + PG at γ = 2, h = 0.005, within 2 times"
    )


def _iterations(rows: Rows) -> Iterator[Claim]:
    for name, own in [
        ("h of 0.005 or more", [row for row in rows if row["step"] >= 0.005]),
        ("h = 0.001", [row for row in rows if row["step"] < 0.005]),
    ]:
        worst = max(abs(row["iterations"] - row["published_iterations"]) for row in own)
        yield Claim(
            "Table 1",
            f"{_span(own, 'published_iterations')} iterations with {name}",
            f"{_span(own, 'iterations')}, at most {worst} from the published count",
            "holds with α and β read as power (within 1)" if worst <= 1 else FAILS,
        )
    quick = all(row["seconds"] <= row["published_seconds"] for row in rows)
    times = (f"{_span(rows, key)} seconds" for key in ("published_seconds", "seconds"))
    yield Claim("Table 1", next(times), next(times), "holds (no slower)" if quick else FAILS)


def _span(rows: Rows, key: str) -> str:
    low, high = min(row[key] for row in rows), max(row[key] for row in rows)
    return f"{low:g}" if low == high else f"{low:g} to {high:g}"

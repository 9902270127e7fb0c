"""Figure 9: how the step h between the paper's levels moves PL and PG."""

from collections.abc import Iterator

from windsched_bench.paper.claims import at_two, below, by_law, quotient, scientific, total
from windsched_bench.paper.experiment import Claim, Rows
from windsched_bench.paper.tradeoffs import CAPACITIES, STEPS, Case, tradeoff_experiment

_CASES = [Case(f"h = {h} AWPh", {"capacity": c}, h) for c in CAPACITIES for h in STEPS]


def _claims(rows: Rows) -> Iterator[Claim]:
    def totals(own: Rows, *steps: float) -> list[float]:
        return [total(row) for row in at_two(own) if row["step"] in steps]

    def coarse(own: Rows) -> tuple[str, bool]:
        ratio = quotient(sum(totals(own, 0.01, 0.02)), sum(totals(own, 0.001, 0.005)))
        return f"{ratio:.1f} times", ratio > 3

    def alike(own: Rows) -> tuple[str, bool]:
        ratio = quotient(sum(totals(own, 0.005)), sum(totals(own, 0.001)))
        return f"{ratio:.2f} times", 2 / 3 < ratio < 1.5

    def insensitive(own: Rows) -> tuple[str, bool]:
        found = totals(own, 0.005)
        return f"{scientific(min(found))} to {scientific(max(found))}", max(found) < 2 * min(found)

    fine = [row for row in rows if row["step"] <= 0.005]
    small = "With h = 0.001 or 0.005, PL and PG are under 2e-5"
    yield by_law("Figure 9", small, fine, below(2e-5, "pl", "pg"))
    greater = "With h = 0.01 or 0.02 they are much greater"
    yield by_law("Figure 9", greater, rows, coarse, "PL + PG at γ = 2, over 3 times")
    minute = "h = 0.005 differs only minutely from h = 0.001"
    yield by_law("Figure 9", minute, rows, alike, "PL + PG at γ = 2, within 1.5 times")
    scale = "At a given h, capacity hardly matters"
    yield by_law(
        "Figure 9", scale, rows, insensitive, "PL + PG at γ = 2, h = 0.005, within 2 times"
    )


EXPERIMENT = tradeoff_experiment(
    "figure-9",
    "Figure 9: five capacities by four steps",
    _CASES,
    _claims,
    by_capacity=True,
    caption="The step 0.02 does not divide the capacity 0.25, so that curve uses 0.25/13.",
)

"""Figure 5: how the limits on the store's power move PL and PG."""

from collections.abc import Iterator

from windsched_bench.paper.claims import at_two, below, by_law, falls, quotient, total
from windsched_bench.paper.experiment import Claim, Rows
from windsched_bench.paper.tradeoffs import Case, tradeoff_experiment

_CASES = [
    Case(f"α = β = {limit} AWP", {"charge_limit": limit, "discharge_limit": limit})
    for limit in (0.12, 0.14, 0.16, 0.18, 0.2)
]


def _claims(rows: Rows) -> Iterator[Claim]:
    def drastic(own: Rows) -> tuple[str, bool]:
        totals = {row["charge_limit"]: total(row) for row in at_two(own)}
        ratio = quotient(totals[0.12], totals[0.16])
        return f"{ratio:.1f} times as high at 0.12 as at 0.16", ratio > 3

    wide = [row for row in rows if row["charge_limit"] > 0.16]
    near = "Above 0.16 AWP the curves lie near the origin"
    yield by_law("Figure 5", near, wide, below(1e-3, "pl", "pg"), "under 1e-3")
    change = "Below 0.16 AWP, PL and PG change drastically"
    yield by_law("Figure 5", change, rows, drastic, "PL + PG at γ = 2, over 3 times")
    yield by_law("Figure 5", "A wider ramp limit lowers PL and PG", rows, falls, "PL + PG at γ = 2")


EXPERIMENT = tradeoff_experiment("figure-5", "Figure 5: five ramp limits", _CASES, _claims)

"""Figure 6: how the store's losses move PL and PG."""

from collections.abc import Iterator

from windsched_bench.paper.claims import below, by_law, falls
from windsched_bench.paper.experiment import Claim, Rows
from windsched_bench.paper.tradeoffs import Case, tradeoff_experiment

_PAIRS = (1, 1), (0.9, 0.9), (0.9, 0.8), (0.8, 0.8), (0.7, 0.8), (0.6, 0.8), (0.6, 0.5), (0.6, 0.4)
_CASES = [
    Case(f"η1 = {a}, η2 = {b}", {"charge_efficiency": a, "discharge_efficiency": b})
    for a, b in _PAIRS
]


def _claims(rows: Rows) -> Iterator[Claim]:
    def above(cycle: float) -> Rows:
        return [r for r in rows if r["charge_efficiency"] * r["discharge_efficiency"] > cycle]

    first = "With η1 η2 above 0.6, PL and PG are under 1e-3"
    yield by_law("Figure 6", first, above(0.6), below(1e-3, "pl", "pg"))
    second = "With η1 η2 above 0.4 and γ above 1, PG is under 1e-5"
    weighted = [row for row in above(0.4) if row["reserve_weight"] > 1]
    yield by_law("Figure 6", second, weighted, below(1e-5, "pg"))
    third = "Higher efficiencies lower PL and PG"
    yield by_law("Figure 6", third, rows[::-1], falls, "PL + PG at γ = 2")


EXPERIMENT = tradeoff_experiment(
    "figure-6", "Figure 6: eight pairs of efficiencies", _CASES, _claims
)

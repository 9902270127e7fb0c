"""Figure 4: how the size of the store moves PL and PG."""

from collections.abc import Iterator

from windsched_bench.paper.claims import at_two, below, by_law, falls, scientific
from windsched_bench.paper.experiment import Claim, Rows
from windsched_bench.paper.tradeoffs import CAPACITIES, Case, tradeoff_experiment

_CASES = [Case(f"Bmax = {c} AWPh", {"capacity": c}) for c in CAPACITIES]


def _claims(rows: Rows) -> Iterator[Claim]:
    def point(own: Rows) -> tuple[str, bool]:
        [row] = [row for row in at_two(own) if row["capacity"] == 0.25]
        pair = f"({scientific(row['pl'])}, {scientific(row['pg'])})"
        return pair, 1 / 3 < row["pl"] / 1e-6 < 3 and 1 / 3 < row["pg"] / 7e-7 < 3

    yield by_law("4.2", "(PL, PG) = (1e-6, 7e-7) at γ = 2", rows, point, "within a factor of 3")
    low = "PL and PG stay low at every capacity and γ"
    yield by_law("Figure 4", low, rows, below(1e-3, "pl", "pg"), "under 1e-3")
    yield by_law("Figure 4", "A larger store lowers PL and PG", rows, falls, "PL + PG at γ = 2")


EXPERIMENT = tradeoff_experiment("figure-4", "Figure 4: five capacities", _CASES, _claims)

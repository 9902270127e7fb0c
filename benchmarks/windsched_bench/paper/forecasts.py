"""Figure 7: how the forecast's accuracy moves PL and PG."""

from collections.abc import Iterator

from windsched_bench.paper.claims import by_law, falls
from windsched_bench.paper.experiment import Claim, Rows
from windsched_bench.paper.tradeoffs import Case, tradeoff_experiment

_CASES = [Case(f"λ = {r} per AWP", {"error_rate": r}) for r in (31.43, 38.22, 47.14, 56.47)]


def _claims(rows: Rows) -> Iterator[Claim]:
    yield by_law("Figure 7", "A better forecast lowers PL and PG", rows, falls, "PL + PG at γ = 2")


EXPERIMENT = tradeoff_experiment("figure-7", "Figure 7: four forecast accuracies", _CASES, _claims)

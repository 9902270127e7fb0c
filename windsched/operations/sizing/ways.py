"""The ways to run the wind, with a store or without, and the choice among them.

Each has its full planner, and is judged by its total cost on the training part. Under a limit on
the peak of reserve there are two more, since a plan that stays under the limit cannot fall short by
more than that.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

from windsched.operations.holdout.comparison import Comparison, compare
from windsched.operations.holdout.split import Split, with_store
from windsched.operations.planning.aiming import Learnt, learn_within
from windsched.operations.planning.ledger import Ledger, select, yearly, yearly_cycles
from windsched.operations.planning.options import ReserveLimit, reserve_measures
from windsched.operations.sizing.money import Prices
from windsched.operations.sizing.search import Search, TriedStore, no_store, search_stores
from windsched_gym import Scenario

RISK = 0.25
"""A margin often breaks a limit on the peak, so the choice counts its cost as this much more."""

_ROUNDING = 1e-9  # a cap is lower by this share, so that rounding does not break the limit


class Way(NamedTuple):
    """A way to comply with a limit. Its total cost a year is that of the errors and of the store.

    Attributes:
        cap_mw: The most that is planned beyond what the store is sure to give, or None if the
            planner keeps a margin alone.
        training_cost_per_year: On the training part, which decides the choice.
        cost_per_year: On the test part.
        kept: Whether the test part kept the limit.
        chosen: Whether this way is the answer.
    """

    capacity_mwh: float
    power_mw: float
    cap_mw: float | None
    training_cost_per_year: float
    cost_per_year: float
    kept: bool
    chosen: bool


@dataclass(frozen=True, eq=False)
class Contender:
    """A store, which may be none, with its planner.

    Attributes:
        split: With any cap on the plans, and with the wear that the planner counts.
        limit: What the planner aims at. A cap leaves the peak out of it.
        search: The search that the store came from.
    """

    split: Split
    prices: Prices
    limit: ReserveLimit
    search: Search
    store: TriedStore

    @cached_property
    def scenario(self) -> Scenario:
        """With the store, and with the weight of reserve that the prices give."""
        capacity, power = self.store[:2]
        return with_store(self.split.scenario, capacity, power, power)

    @cached_property
    def learnt(self) -> Learnt:
        """Its planner's rule."""
        return learn_within(self.limit, self.split.training, self.scenario, self.store.rule)

    @cached_property
    def trained(self) -> tuple[float, bool]:
        """The total cost a year on the training part, and whether the limits were kept there."""
        run = self.split.training.run(self.learnt.choice.rule, self.scenario)
        return self._judge(run, self.split.training.yearly_cost(run, self.scenario))

    def tested(self, is_chosen: bool = False) -> Way:
        """Its totals, and whether the test part kept the limits."""
        run = select(self.split.run(self.learnt.choice.rule, self.scenario), self.split.is_scored)
        training = self.split.training
        cap = training.cap * training.forecaster.mean_mw if training.is_capped else None
        judged = self._judge(run, yearly(run["error_cost"], self.scenario))
        return Way(*self.store[:2], cap, self.trained[0], *judged, is_chosen)

    def compare(self, rival: Self) -> Comparison:
        """Its backtest, with `rival` as the row that has no store."""
        store = self.scenario, self.store.capacity_mwh
        return compare(self.split, *store, self.limit, self.learnt, rival.learnt)

    def _judge(self, run: Ledger, error_cost: float) -> tuple[float, bool]:
        scenario, (capacity, power) = self.scenario, self.store[:2]
        store_cost = self.prices.store_cost(capacity, power, yearly_cycles(run, scenario, capacity))
        measures = reserve_measures(run["reserve_mwh"], run["wind_mw"], scenario.slot_hours)
        is_kept = self.split.options.limit().share(measures) <= 1
        return error_cost + store_cost, is_kept


def find_contenders(
    split: Split, prices: Prices, limit: ReserveLimit, progress: Callable[[float], None]
) -> list[Contender]:
    """No store and the best store. Under a limit on the peak, also the same with capped plans."""
    if (peak := limit.peak_reserve_mw) is None:
        return _with_and_without(split, prices, limit, progress)
    training = split.training
    idle = min(float(training.paths.errors[training.known].min()), 0.0)  # turbines may draw power
    cap = max(peak / training.forecaster.mean_mw + idle, 0.0) * (1 - _ROUNDING)
    capped = replace(split, training=replace(training, cap=cap))
    rest = replace(limit, peak_reserve_mw=None)
    return [
        *_with_and_without(capped, prices, rest, lambda share: progress(share / 2)),
        *_with_and_without(split, prices, limit, lambda share: progress((1 + share) / 2)),
    ]


def cheapest(contenders: list[Contender]) -> Contender:
    """The one of least total cost on the training part, among those that comply there if any do.

    A store that the search found not to pay is only there to be shown.
    """
    eligible = [x for x in contenders if x.search.best.capacity_mwh or not x.store.capacity_mwh]

    def rank(each: Contender) -> tuple[bool, float]:
        cost, is_kept = each.trained
        return not is_kept, cost + RISK * abs(cost) * (each.limit.peak_reserve_mw is not None)

    return min(eligible, key=rank)


def _with_and_without(
    split: Split, prices: Prices, limit: ReserveLimit, progress: Callable[[float], None]
) -> list[Contender]:
    search = search_stores(split, prices, limit, progress)
    worn = replace(split, training=split.training.with_wear(search.example.planned_wear))
    return [
        Contender(split, prices, limit, search, no_store(split.scenario.reserve_weight)),
        Contender(worn, prices, limit, search, search.example),
    ]

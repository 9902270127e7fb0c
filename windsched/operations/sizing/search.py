"""The search for the store of the highest net saving. It sees the training part alone.

Each store is run by `mpc`, tuned for it. With no limit on reserve, that costs a few percent more
than the planner at every size, and is learnt in a fiftieth of the time. Net saving is close to
concave in capacity and power, so a pattern search climbs it: to the best of eight neighbours, with
steps that shrink.

Under a limit, `mpc` holds the same margin in all weather, while a network holds one only when the
wind is rough. The smaller the store, the more that saves, so `mpc` asks for too large a one. The
search then goes on with networks, through smaller stores of the same shape. It takes the best of
them only if a network also wins the choice of that store's planner.
"""

import itertools
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from windsched.operations.holdout.split import Split, with_store
from windsched.operations.planning.aiming import choose_within, learn_within, meet_aim
from windsched.operations.planning.learning import Training, learn_rule
from windsched.operations.planning.ledger import yearly, yearly_cycles
from windsched.operations.planning.options import ReserveLimit
from windsched.operations.planning.planner import PlannerRule
from windsched.operations.sizing.money import Prices
from windsched_gym import Scenario
from windsched_solvers.threads import thread_map

# Sizes are the preferred numbers R40 of ISO 3, which are round and about 6% apart.
_SIZES = (
    100, 106, 112, 118, 125, 132, 140, 150, 160, 170, 180, 190, 200, 212, 224, 236, 250, 265, 280,
    300, 315, 335, 355, 375, 400, 425, 450, 475, 500, 530, 560, 600, 630, 670, 710, 750, 800, 850,
    900, 950,
)  # fmt: skip
_DOUBLING = 12  # ranks
_MAP_STEP, _MAP_REACH = 6, 3  # the map has so many steps of √2 on each side of its centre
_FINE_STEPS = 3, 1  # of the climb, after the map
_FIRST_FILL = 1.5  # the first store holds so many mean errors that last as long as the lead time
_LEAST_SIZES = -7 * _DOUBLING, -5 * _DOUBLING  # 1/128 of its capacity, and 1/32 of its power
_MOST_HOURS = 48  # of the highest wind
_LEAST_GAIN = 1e-5  # of the cost with no store; a smaller one is no reason to grow
_USUAL_TRIES, _USUAL_NETWORKS, _NETWORKS_SHARE = 90, 6, 0.25  # for the progress that is shown
_SHRINKINGS = (0, 0), (-2, -2), (-4, -4)  # a network's stores: the same, 11% and 21% smaller

Point = tuple[int, int]
"""The ranks of a capacity and of a power among the sizes."""


class TriedStore(NamedTuple):
    """A store, and its money on the training part when `rule` runs it."""

    capacity_mwh: float
    power_mw: float
    net_saving_per_year: float
    saving_per_year: float
    store_cost_per_year: float
    cycles_per_year: float
    reserve_weight: float
    rule: str = "mpc"

    @property
    def return_on_cost(self) -> float | None:
        """The saving over the store's cost, or None if the store is free."""
        cost = self.store_cost_per_year
        return max(self.saving_per_year, 0) / cost if cost else None


@dataclass(frozen=True)
class Search:
    """What the search found.

    Attributes:
        best: The store to buy. Its capacity and power are zero if none pays.
        tried: Every store that was run, once for each rule that ran it.
        grid: Those of the map, with a row for each power and a column for each capacity.
        is_at_edge: Whether the best is as large as any that the search allows.
    """

    best: TriedStore
    tried: tuple[TriedStore, ...]
    grid: tuple[tuple[TriedStore, ...], ...]
    is_at_edge: bool


@dataclass(frozen=True, eq=False)
class _Climb:
    """The stores that one rule has run so far.

    Attributes:
        baseline: What errors cost a year with no store.
        least: The smallest store that may be chosen.
        most: The largest.
        progress: Is told how many stores have been run.
        earlier: What each store's rule goes on from, so that chance sets them less far apart.
    """

    rule: str
    training: Training
    scenario: Scenario
    prices: Prices
    aim: ReserveLimit
    baseline: float
    least: Point
    most: Point
    progress: Callable[[int], None]
    earlier: PlannerRule | None = None
    tried: dict[Point, TriedStore] = field(default_factory=dict)

    def visit(self, points: Iterable[Point], weight: float) -> None:
        """Run those that are new. `weight` is a guess at the weight of reserve that they need."""
        new = [point for point in points if point not in self.tried]
        stores = thread_map(lambda point: self._run(point, weight), new)
        self.tried.update(zip(new, stores, strict=True))
        self.progress(len(self.tried))

    def ascend(self, centre: Point, moves: Sequence[Point], weight: float | None = None) -> Point:
        """Try `moves` from `centre`, and then from the best store, until none is better."""
        while True:
            points = filter(self._is_allowed, _moved(centre, moves))
            self.visit(points, self.tried[centre].reserve_weight if weight is None else weight)
            if self.best == centre:
                return centre
            centre, weight = self.best, None

    @property
    def best(self) -> Point:
        """Of the stores that were run and may be chosen."""
        return max(filter(self._is_allowed, self.tried), key=self._merit)

    def _run(self, point: Point, weight: float) -> TriedStore:
        store, (capacity, power) = _scenario(self.scenario, point), map(_size, point)
        rule = learn_rule(
            self.rule, self.training, replace(store, reserve_weight=weight), self.earlier
        )
        rule, raised = meet_aim(self.aim, self.rule, self.training, store, weight, rule)
        run = self.training.run(rule, store)
        saving = self.baseline - yearly(self.prices.bill(run), store)
        cycles = yearly_cycles(run, store, capacity)
        cost = self.prices.store_cost(capacity, power, cycles)
        money = saving - cost, saving, cost
        return TriedStore(capacity, power, *money, cycles, raised.reserve_weight, self.rule)

    def _is_allowed(self, point: Point) -> bool:
        ranges = zip(self.least, point, self.most, strict=True)
        return all(low <= rank <= high for low, rank, high in ranges)

    def _merit(self, point: Point) -> float:
        handicap = _LEAST_GAIN * self.baseline * sum(point) / _DOUBLING
        return self.tried[point].net_saving_per_year - handicap


def search_stores(
    split: Split, prices: Prices, limit: ReserveLimit, progress: Callable[[float], None]
) -> Search:
    """Find the best store on the training part of `split`, which weighs reserve as `prices` do."""
    training, scenario = split.training, split.scenario
    highest, error = training.forecaster.highest_mw, training.size * training.forecaster.mean_mw
    energy = _FIRST_FILL * error * (scenario.lead_slots + 1) * scenario.slot_hours
    start = _rank(energy), _rank(error)
    [least] = _moved(start, [_LEAST_SIZES])
    most = max(_rank(_MOST_HOURS * highest), start[0]), max(_rank(highest), start[1])

    no_store = with_store(scenario, 0, 0, 0)
    rival = learn_within(limit, training, no_store, only_mpc=True)
    baseline = yearly(prices.bill(training.run(rival.choice.rule, no_store)), scenario)
    first = learn_within(limit, training, _scenario(scenario, start), only_mpc=True)

    def of_mpc(count: int) -> None:
        progress((1 - _NETWORKS_SHARE) * min(count / _USUAL_TRIES, 1))

    def of_networks(count: int) -> None:
        progress(1 - _NETWORKS_SHARE * max(1 - count / _USUAL_NETWORKS, 0))

    climb = _Climb("mpc", training, scenario, prices, first.aim, baseline, least, most, of_mpc)
    tried = climb.tried

    climb.visit([start], first.scenario.reserve_weight)
    for step in (_DOUBLING, _MAP_STEP):
        centre = climb.ascend(climb.best, _square(step))
    weight, grid = tried[centre].reserve_weight, []
    if tried[centre].net_saving_per_year <= 0:
        # A map of the tiniest stores would tell nothing. Take larger ones of the best shape.
        shape = max(tried, key=lambda point: tried[point].return_on_cost or 0)
        centre = start[1] - _DOUBLING + shape[0] - shape[1], start[1] - _DOUBLING
    points, side = _moved(centre, _square(_MAP_STEP, _MAP_REACH)), 2 * _MAP_REACH + 1
    for row in (points[k::side] for k in range(side)):
        climb.visit(row, weight)
        grid.append(tuple(tried[point] for point in row))
    for step in _FINE_STEPS:
        point = climb.ascend(climb.best, _square(step))
    best, stores = tried[point], list(tried.values())
    if best.net_saving_per_year <= _LEAST_GAIN * baseline or not baseline:
        best = TriedStore(0.0, 0.0, 0.0, 0.0, 0.0, 0.0, rival.scenario.reserve_weight)
    elif not training.is_short and _is_limit_near(climb, point):
        store = replace(_scenario(scenario, point), reserve_weight=best.reserve_weight)
        network = learn_rule("pathwise", training, store, effort=training.effort)
        climb = replace(climb, rule="pathwise", progress=of_networks, earlier=network, tried={})
        smaller = climb.ascend(point, _SHRINKINGS, best.reserve_weight)
        stores += climb.tried.values()
        if smaller != point and _gets_network(limit, training, _scenario(scenario, smaller)):
            point, best = smaller, climb.tried[smaller]
    is_at_edge = point[0] == most[0] or point[1] == most[1]
    return Search(best, tuple(sorted(stores)), tuple(grid), is_at_edge)


def _is_limit_near(climb: _Climb, point: Point) -> bool:
    """Whether the limit binds at this store, or at one of the next size."""
    near = (climb.tried[each] for each in _moved(point, _square(1)) if each in climb.tried)
    return any(store.reserve_weight > climb.scenario.reserve_weight for store in near)


def _gets_network(limit: ReserveLimit, training: Training, store: Scenario) -> bool:
    """Whether the store's planner will be a network. Effort has no say in that choice."""
    return choose_within(limit, replace(training, most_effort=1), store)[0].name == "pathwise"


def _size(rank: int) -> float:
    decade, step = divmod(rank, len(_SIZES))
    return float(f"{_SIZES[step]}e{decade - 2}")


def _rank(size: float) -> int:
    return round(len(_SIZES) * math.log10(size))


def _scenario(scenario: Scenario, point: Point) -> Scenario:
    capacity, power = map(_size, point)
    return with_store(scenario, capacity, power, power)


def _square(step: int, reach: int = 1) -> list[Point]:
    moves = range(-reach * step, reach * step + 1, step)
    return list(itertools.product(moves, moves))


def _moved(centre: Point, moves: Iterable[Point]) -> list[Point]:
    return [(centre[0] + i, centre[1] + j) for i, j in moves]

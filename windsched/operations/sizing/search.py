"""The search for the store of the highest net saving. It sees the training part alone.

Each store is run by `Dispatch`, which is learnt in a moment. For one use of the store, net saving
is close to concave in capacity and power, so a pattern search climbs it: to the best of eight
neighbours, with steps that shrink. Each use has a climb of its own, and only the best is finished.
"""

import itertools
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from windsched.operations.holdout.comparison import training_cost
from windsched.operations.holdout.split import Split, with_store
from windsched.operations.planning.aiming import learn_within, meet_aim
from windsched.operations.planning.ledger import yearly_cycles
from windsched.operations.planning.options import ReserveLimit
from windsched.operations.planning.training import Training
from windsched.operations.sizing.money import Prices
from windsched.operations.tariff import BALANCE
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
_TRADING_HOURS = 1, 2, 4, 8  # stores that trade start from these too, at the most power
_WEAR_STEPS = 2  # towards the wear at which a store just lasts for its lifetime
_USUAL_TRIES, _TRIES_A_USE = 60, 35  # for the progress that is shown

Point = tuple[int, int]
"""The ranks of a capacity and of a power among the sizes."""


class TriedStore(NamedTuple):
    """A store, and its money on the training part.

    Attributes:
        reserve_weight: The γ that its planner needed to keep any limit.
        rule: The store's use.
        planned_wear: What its planner counts on each MWh that it delivers, for wear and to save
            cycles.
    """

    capacity_mwh: float
    power_mw: float
    net_saving_per_year: float
    saving_per_year: float
    store_cost_per_year: float
    cycles_per_year: float
    reserve_weight: float
    rule: str = BALANCE
    planned_wear: float = 0.0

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
        tried: Every store that was run, once for each use.
        grid: Those of the map, with a row for each power and a column for each capacity.
        is_at_edge: Whether the best is as large as any that the search allows.
    """

    best: TriedStore
    tried: tuple[TriedStore, ...]
    grid: tuple[tuple[TriedStore, ...], ...]
    is_at_edge: bool

    @property
    def example(self) -> TriedStore:
        """The best or, if none pays, the one in the middle of the map, which has the best shape."""
        middle = len(self.grid) // 2
        return self.best if self.best.capacity_mwh else self.grid[middle][middle]


@dataclass(frozen=True, eq=False)
class _Climb:
    """The stores that have been run for one use.

    Attributes:
        baseline: What errors cost a year with no store.
        least: The smallest store that may be chosen.
        most: The largest.
        progress: Is called when more stores have been run.
    """

    use: str
    training: Training
    scenario: Scenario
    prices: Prices
    aim: ReserveLimit
    baseline: float
    least: Point
    most: Point
    progress: Callable[[], None]
    tried: dict[Point, TriedStore] = field(default_factory=dict)

    def visit(self, points: Iterable[Point], weight: float) -> None:
        """Run those that are new. `weight` is a guess at the weight of reserve that they need."""
        new = [point for point in points if point not in self.tried]
        stores = thread_map(lambda point: self._run(point, weight), new)
        self.tried.update(zip(new, stores, strict=True))
        self.progress()

    def ascend(self, step: int) -> None:
        """Try the neighbours of the best store, until none is better."""
        centre = None
        while centre != self.best:
            centre = self.best
            points = filter(self._is_allowed, _moved(centre, _square(step)))
            self.visit(points, self.tried[centre].reserve_weight)

    @property
    def shape(self) -> Point:
        """The store with the highest return on its cost."""
        return max(self.tried, key=lambda point: self.tried[point].return_on_cost or 0)

    @property
    def best(self) -> Point:
        """Of the stores that were run and may be chosen."""
        return max(filter(self._is_allowed, self.tried), key=self._merit)

    def _run(self, point: Point, weight: float) -> TriedStore:
        """Where cycles shorten the store's life, its planner is charged for them too.

        The charge is the price of a cycle, or less if the store then lasts for its whole lifetime.
        """
        prices, tries = self.prices, [self._try(point, weight, self.prices.wear_price)]
        if prices.cycle_life is None:
            return tries[0]
        allowed, many = prices.cycle_life / prices.lifetime_years, tries[0]
        if many.cycles_per_year > allowed:
            charge = 1000 * prices.cost_per_kwh / prices.cycle_life
            charge /= self.scenario.discharge_efficiency
            tries.append(few := self._try(point, many.reserve_weight, prices.wear_price + charge))
            for _ in range(_WEAR_STEPS * (few.cycles_per_year < allowed)):
                share = (many.cycles_per_year - allowed) / (
                    many.cycles_per_year - few.cycles_per_year
                )
                wear = many.planned_wear + share * (few.planned_wear - many.planned_wear)
                tries.append(last := self._try(point, few.reserve_weight, wear))
                many, few = (last, few) if last.cycles_per_year > allowed else (many, last)
        return max(tries, key=lambda store: store.net_saving_per_year)

    def _try(self, point: Point, weight: float, wear: float) -> TriedStore:
        store, (capacity, power) = _scenario(self.scenario, point), map(_size, point)
        is_usual = wear == self.training.terms.wear
        training = self.training if is_usual else self.training.with_wear(wear)
        rule, raised = meet_aim(self.aim, self.use, training, store, weight)
        run = training.run(rule, store)
        saving = self.baseline - training.yearly_cost(run, store)
        cycles = yearly_cycles(run, store, capacity)
        cost = self.prices.store_cost(capacity, power, cycles)
        money = saving - cost, saving, cost
        return TriedStore(capacity, power, *money, cycles, raised.reserve_weight, self.use, wear)

    def _is_allowed(self, point: Point) -> bool:
        ranges = zip(self.least, point, self.most, strict=True)
        return all(low <= rank <= high for low, rank, high in ranges)

    def _merit(self, point: Point) -> float:
        handicap = _LEAST_GAIN * abs(self.baseline) * sum(point) / _DOUBLING
        return self.tried[point].net_saving_per_year - handicap


def search_stores(
    split: Split, prices: Prices, limit: ReserveLimit, progress: Callable[[float], None]
) -> Search:
    """Find the best store on the training part of `split`."""
    training, scenario = split.training, split.scenario
    highest, error = training.forecaster.highest_mw, training.size * training.forecaster.mean_mw
    energy = _FIRST_FILL * error * (scenario.lead_slots + 1) * scenario.slot_hours
    start = _rank(energy), _rank(error)
    most = max(_rank(_MOST_HOURS * highest), start[0]), max(_rank(highest), start[1])
    if (power := split.max_power_mw) is not None:
        most = most[0], _rank(power) - (_size(_rank(power)) > power)
        excess = max(start[1] - most[1], 0)
        start = start[0] - excess, start[1] - excess
    [least] = _moved(start, [_LEAST_SIZES])

    rival = learn_within(limit, training, with_store(scenario, 0, 0, 0))
    baseline, climbs = training_cost(training, rival), list[_Climb]()
    assert split.market.tariff is not None
    uses = split.market.tariff.allowed_uses

    def report() -> None:
        tries = sum(len(climb.tried) for climb in climbs)
        progress(min(tries / (_USUAL_TRIES + _TRIES_A_USE * len(uses)), 1))

    for use in uses:
        first = learn_within(limit, training, _scenario(scenario, start), use, only_dispatch=True)
        climb = _Climb(use, training, scenario, prices, first.aim, baseline, least, most, report)
        climbs.append(climb)
        trading = [(most[1] + _rank(hours), most[1]) for hours in _TRADING_HOURS] * (use != BALANCE)
        climb.visit([start, *trading], first.scenario.reserve_weight)
        for step in (_DOUBLING, _MAP_STEP):
            climb.ascend(step)

    climb = max(climbs, key=lambda each: each.tried[each.best].net_saving_per_year)
    centre = climb.best
    if climb.tried[centre].net_saving_per_year <= 0:
        # A map of the tiniest stores would tell nothing. Take larger ones of the best shape.
        climb = max(climbs, key=lambda each: each.tried[each.shape].return_on_cost or 0)
        centre = start[1] - _DOUBLING + climb.shape[0] - climb.shape[1], start[1] - _DOUBLING
    weight, grid = climb.tried[climb.best].reserve_weight, []
    points, side = _moved(centre, _square(_MAP_STEP, _MAP_REACH)), 2 * _MAP_REACH + 1
    for row in (points[k::side] for k in range(side)):
        climb.visit(row, weight)
        grid.append(tuple(climb.tried[point] for point in row))
    for step in (_MAP_STEP, *_FINE_STEPS):
        climb.ascend(step)

    point = climb.best
    for other in climbs:
        other.visit([point], climb.tried[point].reserve_weight)
    best = max((each.tried[point] for each in climbs), key=lambda store: store.net_saving_per_year)
    if best.net_saving_per_year <= _LEAST_GAIN * abs(baseline) or not best.saving_per_year:
        best = no_store(rival.scenario.reserve_weight)
    stores = sorted(store for each in climbs for store in each.tried.values())
    return Search(best, tuple(stores), tuple(grid), point[0] == most[0] or point[1] == most[1])


def no_store(reserve_weight: float) -> TriedStore:
    """The choice to buy none."""
    return TriedStore(0.0, 0.0, 0.0, 0.0, 0.0, 0.0, reserve_weight)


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

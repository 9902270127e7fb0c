"""The search for the store of the highest net saving. It sees the training part alone.

Each store is run by `mpc`, tuned for it. That costs a few percent more than the planner at every
size, and is learnt in a fiftieth of the time. Net saving is close to concave in capacity and power,
so a pattern search climbs it: to the best of eight neighbours, with steps that shrink.
"""

import itertools
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple

from windsched.operations.backtesting.inputs import with_store
from windsched.operations.planning.aiming import learn_within, meet_aim
from windsched.operations.planning.learning import Training
from windsched.operations.planning.limits import ReserveLimit
from windsched.operations.planning.runs import yearly, yearly_cycles
from windsched.operations.sizing.money import Prices
from windsched_gym import Scenario
from windsched_solvers.threads import thread_map

# Sizes are the preferred numbers R40 of ISO 3, which are round and about 6% apart.
_SIZES = (
    100, 106, 112, 118, 125, 132, 140, 150, 160, 170, 180, 190, 200, 212, 224, 236, 250, 265, 280,
    300, 315, 335, 355, 375, 400, 425, 450, 475, 500, 530, 560, 600, 630, 670, 710, 750, 800, 850,
    900, 950,
)  # fmt: skip
_DOUBLING, _MAP_STEP, _MAP_REACH = 12, 6, 3
_MOST_HOURS = 48  # of the highest wind
_LEAST_GAIN = 1e-5  # of the cost with no store; a smaller one is no reason to grow
_USUAL_TRIES = 90

Point = tuple[int, int]
"""The ranks of a capacity and of a power among the sizes."""


class TriedStore(NamedTuple):
    """A store, and its money on the training part."""

    capacity_mwh: float
    power_mw: float
    net_saving_per_year: float
    saving_per_year: float
    store_cost_per_year: float
    cycles_per_year: float
    reserve_weight: float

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
        tried: Every store that was run.
        grid: Those of the map, with a row for each power and a column for each capacity.
        is_at_edge: Whether the best is as large as any that the search allows.
    """

    best: TriedStore
    tried: tuple[TriedStore, ...]
    grid: tuple[tuple[TriedStore, ...], ...]
    is_at_edge: bool


def search_stores(
    training: Training,
    scenario: Scenario,
    prices: Prices,
    limit: ReserveLimit,
    progress: Callable[[float], None],
) -> Search:
    """Find the best store for `scenario`, whose weight of reserve is that of `prices`."""
    highest, error = training.forecaster.highest_mw, training.size * training.forecaster.mean_mw
    start = _rank(1.5 * error * (scenario.lead_slots + 1) * scenario.slot_hours), _rank(error)
    least = start[0] - 7 * _DOUBLING, start[1] - 5 * _DOUBLING
    most = max(_rank(_MOST_HOURS * highest), start[0]), max(_rank(highest), start[1])

    no_store = with_store(scenario, 0, 0, 0)
    rival = learn_within(limit, training, no_store, only_mpc=True)
    baseline = yearly(prices.bill(training.run(rival.choice.rule, no_store)), scenario)
    first = learn_within(limit, training, _scenario(scenario, start), only_mpc=True)
    tried: dict[Point, TriedStore] = {}

    def run_store(point: Point, weight: float) -> TriedStore:
        store, (capacity, power) = _scenario(scenario, point), map(_size, point)
        rule, raised = meet_aim(first.aim, "mpc", training, store, weight)
        run = training.run(rule, store)
        saving = baseline - yearly(prices.bill(run), store)
        cycles = yearly_cycles(run, store, capacity)
        cost = prices.store_cost(capacity, power, cycles)
        return TriedStore(
            capacity, power, saving - cost, saving, cost, cycles, raised.reserve_weight
        )

    def visit(points: Iterable[Point], weight: float) -> None:
        new = [point for point in points if point not in tried]
        tried.update(zip(new, thread_map(lambda point: run_store(point, weight), new), strict=True))
        progress(min(len(tried) / _USUAL_TRIES, 1))

    def is_allowed(point: Point) -> bool:
        return all(low <= rank <= high for low, rank, high in zip(least, point, most, strict=True))

    def merit(point: Point) -> float:
        return tried[point].net_saving_per_year - _LEAST_GAIN * baseline * sum(point) / _DOUBLING

    def climb(steps: Iterable[int]) -> Point:
        best = max(filter(is_allowed, tried), key=merit)
        for step in steps:
            centre = None
            while centre != best:
                centre = best
                visit(filter(is_allowed, _around(centre, step, 1)), tried[centre].reserve_weight)
                best = max(filter(is_allowed, tried), key=merit)
        return best

    visit([start], first.scenario.reserve_weight)
    centre, grid = climb([_DOUBLING, _MAP_STEP]), []
    weight = tried[centre].reserve_weight
    if tried[centre].net_saving_per_year <= 0:
        # A map of the tiniest stores would tell nothing. Take larger ones of the best shape.
        shape = max(tried, key=lambda point: tried[point].return_on_cost or 0)
        centre = start[1] - _DOUBLING + shape[0] - shape[1], start[1] - _DOUBLING
    points, side = _around(centre, _MAP_STEP, _MAP_REACH), 2 * _MAP_REACH + 1
    for row in (points[k::side] for k in range(side)):
        visit(row, weight)
        grid.append(tuple(tried[point] for point in row))
    point = climb([3, 1])
    best = tried[point]
    if best.net_saving_per_year <= _LEAST_GAIN * baseline or not baseline:
        best = TriedStore(0.0, 0.0, 0.0, 0.0, 0.0, 0.0, rival.scenario.reserve_weight)
    is_at_edge = point[0] == most[0] or point[1] == most[1]
    return Search(best, tuple(sorted(tried.values())), tuple(grid), is_at_edge)


def _size(rank: int) -> float:
    decade, step = divmod(rank, len(_SIZES))
    return float(f"{_SIZES[step]}e{decade - 2}")


def _rank(size: float) -> int:
    return round(len(_SIZES) * math.log10(size))


def _scenario(scenario: Scenario, point: Point) -> Scenario:
    capacity, power = map(_size, point)
    return with_store(scenario, capacity, power, power)


def _around(centre: Point, step: int, reach: int) -> list[Point]:
    moves = range(-reach * step, reach * step + 1, step)
    return [(centre[0] + i, centre[1] + j) for i, j in itertools.product(moves, moves)]

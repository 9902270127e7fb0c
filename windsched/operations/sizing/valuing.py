"""The money of the store that was chosen, on the test part."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from windsched.operations.holdout.comparison import NO_STORE, PLANNER, Comparison, mean_interval
from windsched.operations.holdout.result import Backtest, gather
from windsched.operations.planning.ledger import YEAR_HOURS, select, yearly
from windsched.operations.sizing.finance import cash_flows, return_percent
from windsched.operations.sizing.money import Prices
from windsched.operations.sizing.result import PriceMove, Sizing
from windsched.operations.sizing.search import TriedStore, no_store
from windsched.operations.sizing.ways import Contender, Way, cheapest
from windsched.operations.sizing.wording import sizing_notes
from windsched.operations.tariff import PRICES, TRADE
from windsched_gym.arrays import Floats

DEPTHS = 10  # classes of cycles, by their depth
MOVE = 0.2  # the share by which the report moves each price


def value_store(contenders: list[Contender], unlimited: Way | None, notes: list[str]) -> Sizing:
    """Test the cheapest of `contenders` against the cheapest that has no store.

    Under a limit, `unlimited` is the best way for no limit.
    """
    winner = cheapest(contenders)
    rival = cheapest([each for each in contenders if not each.store.capacity_mwh])
    chosen, prices, search = winner.compare(rival), winner.prices, winner.search
    capacity, power = winner.store[:2]
    rows, closest = chosen.rows, None
    if not capacity:
        search = replace(search, best=no_store(winner.learnt.scenario.reserve_weight))
        assert chosen.planner.tariff is not None
        if TRADE in chosen.planner.tariff.uses:
            example = next(x for x in contenders if x.search is winner.search and x is not winner)
            shown = example.compare(rival)
            rows, closest = [*rows, *shown.rows], _on_test_part(example, shown)
    backtest = gather(chosen, rows, [*notes, *chosen.notes])

    row, scenario, schedule = backtest.planner_row, chosen.planner.scenario, backtest.schedule
    counts, year_slots = schedule["scored"] > 0, YEAR_HOURS / scenario.slot_hours
    bills, rival_bills = (schedule[name][counts] for name in ("error_cost", "no_store_error_cost"))
    low, high = mean_interval((rival_bills - bills) * year_slots, scenario.slot_minutes)
    tested, cost = _on_test_part(winner, chosen), yearly(bills, scenario)
    saving, store_cost = tested.saving_per_year, tested.store_cost_per_year
    purchase, upkeep = prices.purchase_price(capacity, power), prices.upkeep(capacity, power)
    store = capacity, power, row.cycles_per_year
    flows = cash_flows(prices, *store, saving) if capacity else ()
    returns = [each.return_on_cost for each in ([tested] if capacity else search.tried)]
    factor = max((x for x in returns if x is not None), default=None)
    shares = np.append(0.5, schedule["level_mwh"] / capacity) if capacity else np.empty(0)
    limit = backtest.limit
    result = Sizing(
        capacity_mwh=capacity,
        power_mw=power,
        purchase_price=purchase,
        error_cost_per_year=cost,
        no_store_cost_per_year=yearly(rival_bills, scenario),
        saving_per_year=saving,
        store_cost_per_year=store_cost,
        net_saving_per_year=tested.net_saving_per_year,
        net_saving_interval=(low - store_cost, high - store_cost),
        saving_without_store_per_year=0.0,
        payback_years=purchase / (saving - upkeep) if saving > upkeep else None,
        cycles_per_year=row.cycles_per_year,
        cycle_depths=tuple((count_depths(shares) * year_slots / counts.size).tolist()),
        life_years=prices.life_years(row.cycles_per_year),
        break_even_per_kwh=None if factor is None else factor * prices.cost_per_kwh,
        break_even_per_kw=None if factor is None else factor * prices.cost_per_kw,
        price_moves=tuple(_move_prices(prices, chosen, backtest, tested)) if capacity else (),
        limit_kept=limit.share(vars(row)) <= 1 if limit.given else None,
        limit_cost_per_year=unlimited and cost + store_cost - unlimited.cost_per_year,
        unlimited_store=unlimited and (unlimited.capacity_mwh, unlimited.power_mw),
        test_days=int(counts.sum()) * scenario.slot_hours / 24,
        prices=prices,
        search=search,
        backtest=backtest,
        notes=(),
        upkeep_per_year=upkeep,
        net_present_value=sum((flow.present_value for flow in flows), 0.0),
        internal_rate_percent=return_percent(flows),
        cash_flows=flows,
        ways=tuple(each.tested(each is winner) for each in contenders) if limit.given else (),
        closest_store=closest,
    )
    return replace(result, notes=tuple(sizing_notes(result, chosen)))


def _on_test_part(contender: Contender, compared: Comparison) -> TriedStore:
    row = compared.rows[0]
    saving = row.saving_per_year or 0.0
    cost = contender.prices.store_cost(*contender.store[:2], row.cycles_per_year)
    return contender.store._replace(
        net_saving_per_year=saving - cost,
        saving_per_year=saving,
        store_cost_per_year=cost,
        cycles_per_year=row.cycles_per_year,
    )


def count_depths(shares: Floats) -> Floats:
    """The rainflow cycles (ASTM E1049) of a level that is given as a share of the capacity."""
    import rainflow  # type: ignore[import-untyped]  # of the extra `data`

    cycles = np.reshape(list(rainflow.extract_cycles(shares.tolist())), (-1, 5))
    depths, counts = cycles[cycles[:, 0] > 0][:, [0, 2]].T
    classes = np.ceil(depths * DEPTHS - 1e-9).clip(1, DEPTHS).astype(int) - 1
    return np.bincount(classes, counts, DEPTHS).astype(float)


def _move_prices(
    prices: Prices, chosen: Comparison, backtest: Backtest, store: TriedStore
) -> Iterator[PriceMove]:
    """Move each price either way by `MOVE` of itself or, if it is often zero, of energy's."""
    scenario, tariff, counts = (
        chosen.planner.scenario,
        chosen.planner.tariff,
        chosen.split.is_scored,
    )
    own, rival = (select(chosen.ledgers[row], counts) for row in (PLANNER, NO_STORE))
    avoided = {name: rival[name] - own[name] for name in own}
    energy, reserve, surplus = (backtest.schedule[name][counts] for name in PRICES)
    assert tariff is not None
    if tariff.varies:
        parts = {
            "energy_price": (energy, -scenario.slot_hours * avoided["store_mw"]),
            "reserve_premium": (reserve - energy, avoided["reserve_mwh"]),
            "surplus_discount": (energy - surplus, avoided["discarded_mwh"]),
        }
        for name, (price, amount) in parts.items():
            mean, step = float(price.mean()), MOVE * yearly(price * amount, scenario)
            low, high = store.net_saving_per_year - step, store.net_saving_per_year + step
            yield PriceMove(name, (1 - MOVE) * mean, low, (1 + MOVE) * mean, high)

    def at(name: str, value: float) -> tuple[float | None, float | None]:
        try:
            moved = replace(prices, **{name: value})
        except ValueError:
            return None, None
        if tariff.varies:
            wear = (moved.wear_price - prices.wear_price) * avoided["delivered_mwh"]
            saving = store.saving_per_year + yearly(wear, scenario)
        else:
            saving = yearly(moved.bill(avoided), scenario)
        return value, saving - moved.store_cost(*store[:2], store.cycles_per_year)

    for name, value in vars(prices).items():
        if value is None or (tariff.varies and name in (*PRICES, *parts)):
            continue
        if step := abs(float(energy.mean())) if name in ("surplus_price", "wear_price") else value:
            yield PriceMove(name, *at(name, value - MOVE * step), *at(name, value + MOVE * step))

"""Make the Dutch results of docs/real-wind-results.md from two downloads of ENTSO-E's.

python benchmarks/entsoe.py OFFSHORE_WIND_2025.csv DAY_AHEAD_PRICES_2025.csv
"""

import argparse
from pathlib import Path
from typing import Any

import windsched
from windsched_bench.writers import markdown_table

COLUMN = "Day-ahead price"
SETTING = {"lead_minutes": 60, "train_fraction": 0.5, "ignore_forecast": True}
STORE = {"capacity_mwh": 1000, "charge_mw": 500, "discharge_mw": 500}
COSTS = {"cost_per_kwh": 250, "cost_per_kw": 300, "upkeep_percent": 2}
PREMIUMS = (10, 10), (40, 40), (100, 50)
ROWS = "no store", "balance", "trade", "both"


def backtest_table(data: dict[str, Any]) -> str:
    """What a year costs in millions, with each use of one store and at each pair of premiums."""
    lines = []
    for premium, discount in PREMIUMS:
        gaps = {"reserve_premium": premium, "surplus_discount": discount}
        found = windsched.backtest(**data, **gaps, **STORE)
        costs = {row.policy: row.error_cost_per_year for row in found.rows}
        amounts = *(costs[name] for name in ROWS), found.planner_row.floor_per_year
        lines.append([f"+{premium}, -{discount}", *map(millions, amounts), found.use])
    return markdown_table(["premiums", *ROWS, "floor", "chosen"], lines)


def sizing_table(data: dict[str, Any]) -> str:
    """The answer of `size` at the first premiums, for a store that only balances and for any."""
    gaps, lines = dict(zip(("reserve_premium", "surplus_discount"), PREMIUMS[0], strict=True)), []
    for use in ("balance", "auto"):
        found = windsched.size(**data, **gaps, **COSTS, use=use)
        shown = found.closest_store or found.search.best
        money = (found.closest_store or found).saving_per_year, shown.store_cost_per_year
        lines.append(
            [
                use,
                "buy" if found.capacity_mwh else "buy no store",
                f"{shown.capacity_mwh:,g} MWh, {shown.power_mw:,g} MW, {shown.rule}",
                *map(millions, money),
                f"{found.break_even_per_kwh:.0f} per kWh, {found.break_even_per_kw:.0f} per kW",
            ]
        )
    header = [
        "use",
        "answer",
        "best or closest store",
        "its saving",
        "its cost",
        "break-even price",
    ]
    return markdown_table(header, lines)


def millions(amount: float | None) -> str:
    """A cell of a table."""
    return "" if amount is None else f"{amount / 1e6:z.1f}"


def main() -> None:
    """Read the two files, and print the results."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("wind", type=Path, help="the actual offshore wind of the Netherlands")
    parser.add_argument("prices", type=Path, help="its day-ahead prices")
    arguments = parser.parse_args()
    wind = windsched.read_wind(arguments.wind)
    prices = windsched.read_prices(arguments.prices, COLUMN, wind)
    data = {"source": wind, "prices": prices, "energy_price": COLUMN, **SETTING}
    print(backtest_table(data), sizing_table(data), sep="\n")


if __name__ == "__main__":
    main()

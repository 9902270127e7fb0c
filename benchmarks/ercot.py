"""Make the ERCOT results of docs/real-wind-results.md from two years' Fuel Mix Reports.

python benchmarks/ercot.py IntGenByFuel2014.xlsx IntGenbyFuel2018.xlsx
"""

import argparse
import warnings
from pathlib import Path

import numpy as np

import windsched
from windsched.operations.scheduling import table_rows
from windsched_bench.writers import markdown_table, write_csv

MEAN_MW, LEADS = 1000, (15, 60)
STORE = {"capacity_mwh": 250, "charge_mw": 160, "discharge_mw": 160}
PRICES = {"energy_price": 50, "reserve_price": 150, "cost_per_kwh": 250, "cost_per_kw": 950}
CASES = {
    "no limit": {},
    "cycle life of 6,000": {"cycle_life": 6000},
    "reserve of at most 0.4%": {"max_reserve_percent": 0.4},
}


def join_years(reports: list[Path], path: Path) -> None:
    """Write the years to one file, with times in UTC, each scaled to the same mean."""
    years = [windsched.read_wind(report, timezone="America/Chicago") for report in reports]
    columns = {
        "time": np.concatenate([year.time for year in years]),
        "wind_mw": np.concatenate([MEAN_MW * year.wind / year.mean_wind_mw for year in years]),
    }
    write_csv(path, table_rows(columns))


def backtest_table(wind: windsched.WindSeries) -> str:
    """Each row's cost at each lead time, with the interval of its extra cost."""
    cells: dict[str, list[str]] = {}
    for lead in LEADS:
        found = windsched.backtest(wind, lead_minutes=lead, train_fraction=0.5, **STORE)
        for row in found.rows:
            about = f"{row.extra_cost_low_mwh:+.2g} to {row.extra_cost_high_mwh:+.2g}"
            about = found.planner.kind if row.policy == "planner" else about
            cells.setdefault(row.policy, []).append(f"{row.cost_mwh:#.3g} ({about})")
    header = ["row", *(f"{lead} minutes ahead" for lead in LEADS)]
    return markdown_table(header, [[policy, *row] for policy, row in cells.items()])


def sizing_table(wind: windsched.WindSeries) -> str:
    """The store that `size` chooses in each case, with its money in millions a year."""
    rows = []
    for case, options in CASES.items():
        found = windsched.size(wind, lead_minutes=60, train_fraction=0.5, **PRICES, **options)
        low, high = (end / 1e6 for end in found.net_saving_interval)
        cost = found.limit_cost_per_year
        rows.append(
            {
                "case": case,
                "store": f"{found.capacity_mwh:g} MWh, {found.power_mw:g} MW",
                "net saving": f"{found.net_saving_per_year / 1e6:.2f} ({low:.1f} to {high:.1f})",
                "payback": f"{found.payback_years:.1f} years" if found.payback_years else "",
                "cycles a year": f"{found.cycles_per_year:,.0f}",
                "reserve": f"{found.backtest.planner_row.reserve_percent:.2f}%",
                "cost of the limit": "" if cost is None else f"{cost / 1e6:.2f}",
            }
        )
    header, *lines = ([name, *(row[name] for row in rows)] for name in rows[0])
    return markdown_table(header, lines)


def main() -> None:
    """Join the two years, and print the results."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("reports", nargs=2, type=Path, metavar="REPORT", help="2014, then 2018")
    parser.add_argument("--out", type=Path, default=Path("results/ercot"), help="gets wind.csv")
    arguments = parser.parse_args()
    join_years(arguments.reports, arguments.out / "wind.csv")
    with warnings.catch_warnings(action="ignore", category=windsched.WindFileWarning):
        wind = windsched.read_wind(arguments.out / "wind.csv")  # it warns of the years between
    print(sizing_table(wind), backtest_table(wind), sep="\n")


if __name__ == "__main__":
    main()

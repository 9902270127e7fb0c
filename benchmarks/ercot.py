"""Make the ERCOT results of docs/real-wind.md from the Fuel Mix Reports of 2014 and 2018.

python benchmarks/ercot.py IntGenByFuel2014.xlsx IntGenbyFuel2018.xlsx
"""

import argparse
from pathlib import Path

import numpy as np

import windsched
from windsched.operations.scheduling import table_rows
from windsched_bench.writers import markdown_table, write_csv

MEAN_MW, LEADS = 1000, (15, 60)
STORE = {"capacity_mwh": 250, "charge_mw": 160, "discharge_mw": 160}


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


def main() -> None:
    """Join the two years, and print the results."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("reports", nargs=2, type=Path, metavar="REPORT", help="2014, then 2018")
    parser.add_argument("--out", type=Path, default=Path("results/ercot"), help="gets wind.csv")
    arguments = parser.parse_args()
    join_years(arguments.reports, arguments.out / "wind.csv")
    wind = windsched.read_wind(arguments.out / "wind.csv")
    print(backtest_table(wind))


if __name__ == "__main__":
    main()

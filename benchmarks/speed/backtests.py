"""The whole commands `backtest` and `size`, on two years of quarter hours and on twenty.

Each runs with constant prices or none, and with prices that vary.
"""

import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import signal

from clock import ProcessRun, in_new_process, show_seconds

HEADER = ["command", "wind", "time", "at most", "peak memory"]
_SHORT, _LONG, _YEAR_SLOTS = 2, 20, 365 * 96
_MOST_SECONDS, _MOST_BACKTESTS = 60, 10
_MOST_WITH_PRICES = {"backtest": 3, "size": 15}  # in backtests without prices
_BACKTEST = "backtest --capacity-mwh 250 --charge-mw 160 --discharge-mw 160"
_SIZE = "size --energy-price 50 --reserve-price 150 --cost-per-kwh 250 --cost-per-kw 950"
# At these premiums the store both balances and trades, which is the slowest use to plan.
_PRICES = "--energy-price day-ahead --reserve-premium 40 --surplus-discount 40"
_PRICED = {
    "backtest": f"{_BACKTEST} {_PRICES}",
    "size": f"size --cost-per-kwh 250 --cost-per-kw 300 {_PRICES}",
}


class Timing(NamedTuple):
    """One command on one length of data."""

    command: str
    years: int
    seconds: float
    most_seconds: float
    peak_bytes: float

    def cells(self) -> list[str]:
        """The row of the table."""
        times = map(show_seconds, (self.seconds, self.most_seconds))
        return [self.command, f"{self.years} years", *times, f"{self.peak_bytes / 1e6:,.0f} MB"]


def measure(with_backtest: bool, with_size: bool) -> list[Timing]:
    """Each in a new process, once compiled code is in the disk cache."""
    timings = []
    with tempfile.TemporaryDirectory() as folder:

        def run(command: str, years: float) -> ProcessRun:
            path, prices = Path(folder, f"{years}.csv"), Path(folder, f"{years} prices.csv")
            if not path.exists():
                _write_wind(path, round(years * _YEAR_SLOTS))
                _write_prices(prices, round(years * _YEAR_SLOTS))
            words = [*command.split(), str(path), "--lead-minutes", "60", "--out", folder, "--json"]
            words += ["--prices", str(prices)] * (_PRICES in command)
            code = f"from windsched.cli import app; app({words!r}, standalone_mode=False)"
            return in_new_process(code)[0]

        def add(name: str, command: str, years: int, most_seconds: float) -> float:
            done = run(command, years)
            timings.append(Timing(name, years, done.total, most_seconds, done.peak))
            return done.total

        run(_BACKTEST, 0.2)
        run(_PRICED["backtest"], 0.2)
        backtest = add("backtest", _BACKTEST, _SHORT, _MOST_SECONDS)
        if with_size:
            size = add("size", _SIZE, _SHORT, _MOST_BACKTESTS * backtest)
            limited = f"{_SIZE} --max-reserve-percent 0.4"
            add("size with a limit", limited, _SHORT, _MOST_BACKTESTS * backtest)
            add("size", _SIZE, _LONG, size * _LONG / _SHORT)
        if with_backtest:
            add("backtest", _BACKTEST, _LONG, backtest * _LONG / _SHORT)
        for name in ["backtest"] * with_backtest + ["size"] * with_size:
            row = f"{name} with prices", _PRICED[name]
            short = add(*row, _SHORT, _MOST_WITH_PRICES[name] * backtest)
            add(*row, _LONG, short * _LONG / _SHORT)
    return timings


def faults(timings: list[Timing]) -> list[str]:
    """The targets that are missed."""
    return [f"{t.command} of {t.years} years" for t in timings if t.seconds > t.most_seconds]


def _write_wind(path: Path, slots: int) -> None:
    """Wind of about 1,000 MW, whose changes last and come in gusty spells, as real ones do."""
    rng = np.random.default_rng(0)
    gusts = np.exp(signal.lfilter([0.1], [1, -0.98], rng.normal(size=slots)))
    changes = signal.lfilter([1], [1, -0.8], gusts * rng.laplace(0, 12, slots))
    wind = np.abs(1000 + signal.lfilter([1], [1, -0.98], changes))
    _write_column(path, "wind MW", wind)


def _write_prices(path: Path, slots: int) -> None:
    """A price for each quarter hour, with the daily cycle and the spread of Dutch ones."""
    angles = 2 * np.pi * np.arange(slots) / 96
    noise = signal.lfilter([0.11], [1, -0.96], np.random.default_rng(1).normal(size=slots))
    shape = 1 + 0.23 * np.cos(angles + 0.2) + 0.32 * np.cos(2 * (angles - 2)) + noise
    _write_column(path, "day-ahead EUR/MWh", 87 * shape)


def _write_column(path: Path, header: str, values: np.ndarray) -> None:
    times = np.datetime64("2000-01-01T00:00") + np.timedelta64(15, "m") * np.arange(values.size)
    with path.open("w") as file:
        file.write(f"time,{header}\n")
        file.writelines(f"{t},{value:.1f}\n" for t, value in zip(times, values, strict=True))

"""The whole command `windsched backtest`, on two years of quarter hours and on twenty."""

import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import signal

from clock import in_new_process, show_seconds

HEADER = ["backtest", "whole command", "at most", "peak memory"]
_YEARS, _MOST_SECONDS, _YEAR_SLOTS = (2, 20), 60, 365 * 96
_FLAGS = "--lead-minutes 60 --capacity-mwh 250 --charge-mw 160 --discharge-mw 160 --json"


class Timing(NamedTuple):
    """One length of data."""

    years: int
    seconds: float
    most_seconds: float
    peak_bytes: float

    def cells(self) -> list[str]:
        """The row of the table."""
        times = map(show_seconds, (self.seconds, self.most_seconds))
        return [f"{self.years} years", *times, f"{self.peak_bytes / 1e6:,.0f} MB"]


def measure() -> list[Timing]:
    """Each length in a new process, once compiled code is in the disk cache."""
    with tempfile.TemporaryDirectory() as folder:
        runs = []
        for years in (0.2, *_YEARS):
            path = Path(folder, "wind.csv")
            _write_wind(path, round(years * _YEAR_SLOTS))
            words = ["backtest", str(path), "--out", folder, *_FLAGS.split()]
            code = f"from windsched.cli import app; app({words!r}, standalone_mode=False)"
            runs += in_new_process(code)
    _, short, long = runs
    return [
        Timing(_YEARS[0], short.total, _MOST_SECONDS, short.peak),
        Timing(_YEARS[1], long.total, 10 * short.total, long.peak),
    ]


def faults(timings: list[Timing]) -> list[str]:
    """The targets that are missed."""
    return [f"backtest of {t.years} years" for t in timings if t.seconds > t.most_seconds]


def _write_wind(path: Path, slots: int) -> None:
    """Wind of about 1,000 MW, whose changes last and come in gusty spells, as real ones do."""
    rng = np.random.default_rng(0)
    gusts = np.exp(signal.lfilter([0.1], [1, -0.98], rng.normal(size=slots)))
    changes = signal.lfilter([1], [1, -0.8], gusts * rng.laplace(0, 12, slots))
    wind = np.abs(1000 + signal.lfilter([1], [1, -0.98], changes))
    times = np.datetime64("2000-01-01T00:00") + np.timedelta64(15, "m") * np.arange(slots)
    with path.open("w") as file:
        file.write("time,wind MW\n")
        file.writelines(f"{t},{power:.1f}\n" for t, power in zip(times, wind, strict=True))

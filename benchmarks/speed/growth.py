"""Time and peak memory against size. Each size runs in a process of its own."""

import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from clock import in_new_process, show_seconds
from windsched_bench.plots import line_style, new_figure, save_figure
from windsched_gym import SCENARIOS, Scenario
from windsched_solvers.models.state_space import MEAN
from windsched_solvers.solving.reference import reference

MEMORY_LIMIT = 2e9
SIMULATE, CHAIN, EXACT, READ = "simulate", "the paper's chain", "the exact model", "read_wind"
_UNITS = {SIMULATE: "steps", CHAIN: "levels", EXACT: "states", READ: "rows"}
_WARM = "from windsched_solvers import *\np = solve('small').policy\nsimulate(p, 'small', 1)\n"


class Size(NamedTuple):
    """One work at one size."""

    work: str
    size: int
    seconds: float
    peak_bytes: float

    def cells(self) -> list[str]:
        """The row of the table."""
        size, memory = f"{self.size:,} {_UNITS[self.work]}", f"{self.peak_bytes / 1e6:,.0f} MB"
        return [self.work, size, show_seconds(self.seconds), memory]


def measure() -> list[Size]:
    """Every work at rising sizes."""
    grid = reference(Scenario()).estimate.grid
    usual, cells = grid.potential.size, len(grid.axes[MEAN])
    cases = [(SIMULATE, 10**n, f"simulate(p, 'small', 1e{n})", _WARM) for n in (7, 8, 9, 10)]
    cases += [
        (CHAIN, n + 1, f"solve({{'capacity': 0.5}}, 'paper', 0.5 / {n})", _WARM)
        for n in (500, 1000, 2500, 5000)
    ]
    cases += [(EXACT, usual, "solve('paper')", _WARM)]
    for n in (327, 1090):
        cases.append((EXACT, (n + 1) * cells, f"solve('paper', step=0.25 / {n})", _WARM))
    with tempfile.TemporaryDirectory() as folder:
        cold = f"import os; os.environ['WINDSCHED_CACHE'] = {folder!r}\n{_WARM}"
        states = reference(SCENARIOS["delayed"]).estimate.grid.potential.size
        cases.append((EXACT, states, "solve('delayed', progress=lambda _: None)", cold))
        for years in (1, 3, 10):
            path, rows = Path(folder, f"{years}.csv"), years * 365 * 288
            _write_wind(path, rows)
            setup = (
                "from windsched_gym.wind import read_wind; import windsched_gym.wind.joining.reader"
            )
            cases.append((READ, rows, f"read_wind({str(path)!r})", setup))
        runs = [(work, size, *in_new_process(code, setup)) for work, size, code, setup in cases]
    return [Size(work, size, run.seconds, run.peak) for work, size, run in runs]


def _write_wind(path: Path, rows: int) -> None:
    times = np.datetime64("2010-01-01T00:00") + np.timedelta64(5, "m") * np.arange(rows)
    values = np.random.default_rng(0).uniform(0, 9000, (rows, 3))
    with path.open("w") as file:
        file.write("time,wind MW,wind forecast MW,load MW\n")
        file.writelines(
            f"{t},{a:.1f},{b:.1f},{c:.1f}\n" for t, (a, b, c) in zip(times, values, strict=True)
        )


def faults(sizes: list[Size]) -> list[str]:
    """The memory targets that are missed."""
    missed = [f"{size.work} is over 2 GB" for size in sizes if size.peak_bytes > MEMORY_LIMIT]
    peaks = [size.peak_bytes for size in sizes if size.work == SIMULATE]
    return missed + ["simulate's memory grows"] * bool(peaks and peaks[-1] > 1.05 * peaks[0])


def plot(sizes: list[Size], path: Path) -> None:
    """Time and memory against size."""
    with new_figure(10, 4) as figure:
        time, memory = figure.subplots(1, 2)
        for index, (work, unit) in enumerate(_UNITS.items()):
            _, size, seconds, peak = zip(*(s for s in sizes if s.work == work), strict=True)
            time.loglog(size, seconds, label=f"{work} ({unit})", **line_style(index))
            memory.semilogx(size, np.divide(peak, 1e6), **line_style(index))
        time.set(xlabel="size", ylabel="time (s)")
        memory.set(xlabel="size", ylabel="peak memory of the process (MB)", ylim=(0, None))
        figure.legend(loc="outside upper center", ncols=4)
        save_figure(figure, path)

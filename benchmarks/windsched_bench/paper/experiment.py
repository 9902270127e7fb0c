"""What each of the paper's experiments consists of."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from windsched_bench.measure import Point
from windsched_solvers import Simulation

HOLDS, FAILS = "holds", "does not hold"

Row = dict[str, Any]
Rows = list[Row]


class Claim(NamedTuple):
    """What the paper says, what comes out here, and whether the two agree."""

    where: str
    published: str
    ours: str
    verdict: str


@dataclass(frozen=True)
class Experiment:
    """One figure or table.

    Attributes:
        name: What `--only` takes, and what its files are called.
        title: Its heading.
        rows: Computes its data, from what `plan` said of each point and the point's result.
        plot: Draws the data, given the title, the rows and a path. None for a table.
        claims: Sets the paper's claims against the data.
        plan: Given the slots for each point, the points to simulate and what each one is.
    """

    name: str
    title: str
    rows: Callable[[list[tuple[Row, Simulation]]], Rows]
    plot: Callable[[str, Rows, Path], None] | None = None
    claims: Callable[[Rows], Iterable[Claim]] = lambda rows: ()
    plan: Callable[[int], Iterable[tuple[Row, Point]]] = lambda slots: ()

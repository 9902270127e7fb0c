"""The two small pictures of each agent. A page has hundreds, so they come from a template.

Matplotlib's own figures would take most of the time of a command.
"""

import base64
import io
from typing import Any

import numpy as np
from matplotlib.image import imsave
from matplotlib.ticker import MaxNLocator

from windsched_bench.leaderboard.records import RegretMap
from windsched_bench.plots import COLOURS
from windsched_bench.writers import render

_LEFT, _UPWARD = 75, (205, 10)  # of the axes in `card.svg`

Span = tuple[float, float]


def policy_picture(curve: list[float], optimal: list[float] | None, capacity: float) -> str:
    """The offset at each level, over the optimal one, in a form that a page can embed."""
    right, low, high = 350, min(curve + (optimal or [])), max(curve + (optimal or []))
    margin = 0.05 * (high - low) or 0.01
    span, lines = (low - margin, high + margin), []
    styles = ("optimal", optimal, "#000", "6 4"), ("agent", curve, COLOURS[0], "none")
    for name, offsets, colour, dashes in styles:
        if offsets is not None:
            places = np.linspace(_LEFT, right, len(offsets)), np.interp(offsets, span, _UPWARD)
            points = " ".join(f"{x:.1f},{y:.1f}" for x, y in zip(*places, strict=True))
            lines.append({"name": name, "points": points, "colour": colour, "dashes": dashes})
    return _card(365, right, capacity, "next offset (AWP)", span, lines=lines)


def regret_picture(regret_map: RegretMap, capacity: float) -> str:
    """Each cell's part of the gap, by the level and the expected surplus."""
    cells, reach, right = 100 * np.array(regret_map.cells), regret_map.reach, 290
    most = max(cells.max(), 1e-9)
    images = [
        {"x": _LEFT, "width": right - _LEFT, "uri": _shaded(cells / most)},
        {"x": right + 8, "width": 12, "uri": _shaded(np.linspace(0, 1, 32)[:, None])},
    ]
    parts = {"images": images, "shades": _ticks((0, most), _UPWARD)}
    return _card(395, right, capacity, "expected surplus (AWP)", (-reach, reach), **parts)


def _card(width: int, right: int, capacity: float, quantity: str, span: Span, **parts: Any) -> str:
    ticks = {
        "across": _ticks((0, capacity or 1.0), (_LEFT, right)),
        "upward": _ticks(span, _UPWARD),
    }
    parts = {"images": [], "lines": [], "shades": []} | parts
    text = render("card.svg", width=width, right=right, quantity=quantity, **ticks, **parts)
    return _embedded("svg+xml", text.encode())


def _ticks(span: Span, places: Span) -> list[tuple[float, str]]:
    values = MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(*span)
    slack = 1e-9 * (span[1] - span[0])
    inside = [value for value in values if span[0] - slack <= value <= span[1] + slack]
    return [(round(float(np.interp(value, span, places)), 1), f"{value:.3g}") for value in inside]


def _shaded(shares: np.ndarray) -> str:
    buffer = io.BytesIO()
    imsave(buffer, shares, 0, 1, "cividis", "png", "lower")
    return _embedded("png", buffer.getvalue())


def _embedded(kind: str, content: bytes) -> str:
    return f"data:image/{kind};base64,{base64.b64encode(content).decode()}"

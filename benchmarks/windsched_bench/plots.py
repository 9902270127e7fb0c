"""What every plot shares: a palette that colour-blind readers can tell apart, and saving."""

import base64
import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from windsched_gym.checks import check_choice
from windsched_gym.files import PathLike, check_writable, open_atomic

# Okabe and Ito's colours, with grey for their yellow, which is faint on white.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#000000", "#888888")
_MARKERS = "os^Dv<>P"
_UNDATED = {"Date": None, "Creator": None}
_METADATA: dict[str, Any] = {"svg": _UNDATED, "pdf": {"CreationDate": None}}
_STYLE: dict[Any, Any] = {
    "axes.grid": True,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "font.size": 10,
    "grid.alpha": 0.25,
    "legend.fontsize": 9,
    "svg.fonttype": "none",
    "svg.hashsalt": "windsched",
}


def line_style(index: int) -> dict[str, Any]:
    """A colour and a marker, so that lines differ in grey print too."""
    turn, position = divmod(index, len(COLOURS))
    return {
        "color": COLOURS[position],
        "marker": _MARKERS[position],
        "markersize": 4,
        "linestyle": ("-", "--", ":")[turn % 3],
    }


def plain(text: str) -> str:
    """A user's text as a label that Matplotlib will not read as mathematics."""
    return text.replace("$", r"\$")


@contextmanager
def new_figure(width: float, height: float, layout: Any = "constrained") -> Iterator[Figure]:
    """A figure of this size in inches, which needs no display. Save it within the block."""
    with matplotlib.rc_context(_STYLE):
        yield Figure(figsize=(width, height), layout=layout)


def check_picture(path: Path) -> None:
    """Refuse a file that a figure could not be saved in, before the work that it would show."""
    check_choice("kind of picture", path.suffix.lower(), [".png", ".svg", ".pdf"])
    check_writable(path)


def save_figure(figure: Figure, path: PathLike, dpi: int = 130) -> None:
    """Write `figure` atomically, in the format that the name ends in."""
    with open_atomic(path) as file:
        kind = Path(path).suffix[1:].lower() or "png"
        figure.savefig(file, format=kind, dpi=dpi, metadata=_METADATA.get(kind))


def data_uri(figure: Figure) -> str:
    """`figure` as SVG, in a form that a page can embed."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format="svg", metadata=_UNDATED)
    return "data:image/svg+xml;base64," + base64.b64encode(buffer.getvalue()).decode()

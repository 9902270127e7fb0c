"""Times and numbers for people to read, with digits that suit a fleet and a single turbine."""

import math

import numpy as np


def show_number(value: float, scale: float | None = None, figures: int = 4, sign: str = "") -> str:
    """`value` with the decimals that give `scale`, or else itself, so many figures. Never "-0".

    Examples:
        >>> show_number(1234.56), show_number(0.0123456), show_number(-0.004, scale=100)
        ('1,235', '0.01235', '0.0')
    """
    size = float(f"{abs(value if scale is None else scale):.{figures}g}")
    decimals = figures - 1 - math.floor(math.log10(size)) if size else 0
    return f"{value:{sign}z,.{min(max(decimals, 0), 9)}f}"


def show_time(time: np.datetime64) -> str:
    """A slot's start, to the minute where that is exact."""
    return str(time.astype("datetime64[s]")).replace("T", " ").removesuffix(":00")

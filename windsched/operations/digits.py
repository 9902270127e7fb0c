"""Times, numbers and money for people to read, with digits that suit a fleet or one turbine."""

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


def show_money(amount: float, scale: float | None = None) -> str:
    """`amount` to three figures of `scale`, or else of itself.

    Examples:
        >>> show_money(9_634_000), show_money(-12_345.6), show_money(40_000, scale=2e6)
        ('9.63 million', '-12,300', '0.04 million')
    """
    size = abs(amount if scale is None else scale)
    for unit, word in ((1e9, " billion"), (1e6, " million")):
        if size >= unit:
            return show_number(amount / unit, size / unit, figures=3) + word
    rounded = round(amount, 3 - len(str(int(size)))) if size >= 1000 else amount
    return show_number(rounded, size, figures=3)


def money_unit(scale: float) -> tuple[float, str]:
    """A unit that suits amounts of this size, and the words that end a title in it."""
    if abs(scale) < 1e6:
        return (1e3, ", in thousands") if abs(scale) >= 1e4 else (1.0, "")
    return (1e6, ", in millions") if abs(scale) < 1e10 else (1e9, ", in billions")


def show_time(time: np.datetime64) -> str:
    """A slot's start, to the minute where that is exact."""
    return str(time.astype("datetime64[s]")).replace("T", " ").removesuffix(":00")

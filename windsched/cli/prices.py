"""The options of `size`, `backtest` and `plan` that give the prices of energy."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from windsched.cli.common import PRICE_READER, option
from windsched.cli.data import say_findings

if TYPE_CHECKING:
    from windsched_gym.wind import PriceSeries

ENERGY = "Prices of energy, per MWh and in any one currency"
Wear = Annotated[float, option(ENERGY, "The cost of wear, on each MWh that the store delivers.")]
_Text = str | None


def _price(text: str, metavar: str = "PRICE|COLUMN", **settings: Any) -> Any:
    return option(ENERGY, text, metavar=metavar, **settings)


def _flag(metavar: str, text: str) -> Any:
    return option(PRICE_READER, text, metavar=metavar)


@dataclass(frozen=True)
class TariffFlags:
    """Each is a keyword of `size`, `backtest` and `plan_next`."""

    energy_price: Annotated[_Text, _price("The price of planned energy, usually day-ahead.")] = None
    reserve_price: Annotated[_Text, _price("The imbalance price of a shortfall.")] = None
    reserve_premium: Annotated[
        float | None,
        _price("In place of --reserve-price: its premium over the energy price.", "PRICE"),
    ] = None
    surplus_price: Annotated[
        _Text, _price("The imbalance price that a surplus earns.", show_default="0")
    ] = None
    surplus_discount: Annotated[
        float | None,
        _price("In place of --surplus-price: its discount on the energy price.", "PRICE"),
    ] = None
    use: Annotated[
        _Text,
        _price(
            "Whether the store balances errors, trades or does both. auto chooses on the "
            "training part.",
            "auto|balance|trade|both",
            show_default="auto",
        ),
    ] = None
    prices_published: Annotated[
        _Text,
        _price(
            "The market's local time at which the next day's prices are published.",
            "HH:MM",
            show_default="13:00",
        ),
    ] = None

    @property
    def given(self) -> dict[str, Any]:
        """The flags that were given."""
        return {name: value for name, value in vars(self).items() if value is not None}


@dataclass(frozen=True)
class PriceFiles:
    """The files of prices, and the `PriceOptions` that settle what they leave open."""

    prices: Annotated[
        list[Path] | None,
        _price("A file with the price columns. Repeatable.", "FILE", show_default="the wind's"),
    ] = None
    price_timezone: Annotated[
        _Text, _flag("ZONE", "The price files' time zone, such as Europe/Berlin.")
    ] = None
    market_timezone: Annotated[_Text, _flag("ZONE", "The market's own time zone.")] = None
    price_unit: Annotated[_Text, _flag("UNIT", "MWh, kWh, cents/kWh or cents/MWh.")] = None
    price_stamps: Annotated[
        _Text, _flag("start|end", "Which end of its interval a time marks.")
    ] = None
    price_decimal: Annotated[_Text, _flag(".|,", "The decimal mark.")] = None
    price_date_order: Annotated[
        _Text, _flag("dmy|mdy|ymd", "The order of day, month and year.")
    ] = None
    price_encoding: Annotated[_Text, _flag("NAME", "A text file's encoding.")] = None
    price_sheet: Annotated[_Text, _flag("NAME", "Read this sheet only.")] = None

    def read(self, reader: "Callable[..., PriceSeries | None]") -> "PriceSeries | None":
        """Call `reader` with the files and the options, and say what it understood."""
        from windsched_gym.wind import WindFileWarning

        options = {k: v for k, v in vars(self).items() if v is not None and k != "prices"}
        with warnings.catch_warnings(action="ignore", category=WindFileWarning):
            series = reader(self.prices or None, options=options)
        if series is not None:
            say_findings(series.findings)
        return series

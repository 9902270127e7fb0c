"""The options that settle what a wind file leaves open, and the reader's errors."""

from collections.abc import Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from windsched_gym.advice import advice
from windsched_gym.checks import check_choice, check_number

MEGAWATTS = {"W": 1e-6, "kW": 1e-3, "MW": 1.0, "GW": 1e3, "万kW": 10.0}
UNITS = (*MEGAWATTS, *(f"{power}h" for power in MEGAWATTS))
PERSISTENCE = "persistence"
PRICE_UNITS = {"MWh": 1.0, "kWh": 1e3, "cents/kWh": 10.0, "cents/MWh": 0.01}


Names = str | Sequence[str]


def paths_in(source: Any) -> list[Path]:
    """The files that a source of wind names. Data in memory name none."""
    paths = source if isinstance(source, list | tuple) else [source]
    return [Path(path) for path in paths] if paths and isinstance(paths[0], str | PathLike) else []


class WindFileError(ValueError):
    """A wind file is faulty or ambiguous. The message names the cause and the fix."""

    def __init__(self, message: str) -> None:
        super().__init__(advice(message))


class WindFileWarning(UserWarning):
    """The series that was read shows a sign of a misreading."""


class NoSeriesError(WindFileError):
    """A sheet holds no time series, or no wind. Other sheets may."""


class DoubtedForecastError(WindFileError):
    """The columns called `names` are named as the wind's forecast, but are unlike the wind."""

    def __init__(self, message: str, names: Sequence[str] = ()) -> None:
        super().__init__(message)
        self.names = tuple(names)


@dataclass(frozen=True)
class ReadOptions:
    """How to read wind files. An option that is None, or empty, is left to the reader.

    Each is a keyword of `read_wind`, and a flag of the commands.

    Attributes:
        wind: The column of actual wind: its name, a part of its name, or its number from 1.
            Several are added up, and so are all that match a name with `*` in it.
        forecast: The column of its forecast, likewise. "persistence" ignores the file's forecasts.
        demand: The column of demand, likewise.
        fixed: The column of fixed generation, likewise.
        unit: W, kW, MW or GW, or Wh, kWh, MWh or GWh in each sample.
        decimal: "." or ",".
        date_order: "dmy", "mdy" or "ymd".
        timezone: Such as "Europe/Berlin", for times on the local clock. They become UTC.
        encoding: Of a text file.
        sheet: The one sheet to read.
        sample_minutes: The time between rows, for data with no times.
        stamps: "start" or "end": which end of its interval a time marks.
    """

    wind: Names = ()
    forecast: Names = ()
    demand: Names = ()
    fixed: Names = ()
    unit: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    timezone: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    sample_minutes: float | None = None
    stamps: str | None = None

    def __post_init__(self) -> None:
        for role in ("wind", "forecast", "demand", "fixed"):
            names = getattr(self, role) or ()
            names = [names] if isinstance(names, str | int) else names
            object.__setattr__(self, role, tuple(map(str, names)))
        allowed = {
            "unit": UNITS,
            "decimal": [".", ","],
            "date_order": ["dmy", "mdy", "ymd"],
            "stamps": ["start", "end"],
        }
        for name, choices in allowed.items():
            if getattr(self, name) is not None:
                check_choice(name, getattr(self, name), choices)
        if self.sample_minutes is not None:
            minutes = check_number(
                "sample_minutes", self.sample_minutes, "from 1/60", lambda x: x >= 1 / 60
            )
            object.__setattr__(self, "sample_minutes", minutes)
        if self.timezone is not None:
            try:
                ZoneInfo(self.timezone)
            except (OSError, ValueError, ZoneInfoNotFoundError):
                raise ValueError(
                    f"unknown timezone {self.timezone!r}; give a name such as Europe/Berlin"
                ) from None

    def to_dict(self) -> dict[str, Any]:
        """List the options that are set.

        Returns:
            Plain JSON values that `read_wind` takes as keywords.
        """
        given = {name: value for name, value in vars(self).items() if value not in (None, ())}
        return {name: list(v) if isinstance(v, tuple) else v for name, v in given.items()}


@dataclass(frozen=True)
class PriceOptions:
    """How to read price files. An option that is None is left to the reader.

    Each is a keyword of `read_prices`. Prices in the wind's own files are read with the wind's
    options, and only `price_unit` and `market_timezone` apply to them.

    Attributes:
        price_timezone: The zone of times that name none. The default is the wind's `timezone`.
        market_timezone: The zone of the market's days. The default is the prices' own.
        price_unit: "MWh", "kWh", "cents/kWh" or "cents/MWh". Prices are converted to per MWh.
        price_stamps: Like `stamps` in `ReadOptions`.
        price_decimal: Like `decimal`.
        price_date_order: Like `date_order`.
        price_encoding: Like `encoding`.
        price_sheet: Like `sheet`.
    """

    price_timezone: str | None = None
    market_timezone: str | None = None
    price_unit: str | None = None
    price_stamps: str | None = None
    price_decimal: str | None = None
    price_date_order: str | None = None
    price_encoding: str | None = None
    price_sheet: str | None = None

    def __post_init__(self) -> None:
        if self.price_unit is not None:
            check_choice("price_unit", self.price_unit, PRICE_UNITS)
        ReadOptions(timezone=self.market_timezone)  # each checks its values
        self.for_reader()

    def to_dict(self) -> dict[str, Any]:
        """List the options that are set.

        Returns:
            Plain JSON values that `read_prices` takes as keywords.
        """
        return {name: value for name, value in vars(self).items() if value is not None}

    def for_reader(self) -> ReadOptions:
        """Give the options that wind files have too.

        Returns:
            Those options, under the names that they have for wind files.
        """
        shared = (name for name in READ_OPTIONS if name != "unit")
        return ReadOptions(**{name: vars(self).get(f"price_{name}") for name in shared})  # type: ignore[arg-type]


READ_OPTIONS = tuple(ReadOptions.__dataclass_fields__)
PRICE_OPTIONS = tuple(PriceOptions.__dataclass_fields__)

"""The options of every command that reads wind files."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from windsched.cli.common import say

if TYPE_CHECKING:
    from windsched_gym.wind import WindSeries

DataOption = Annotated[
    list[Path] | None,
    typer.Option(metavar="FILE", help="Replay the errors of this wind file. Repeatable."),
]


_Columns = list[str] | None


def _flag(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text)


@dataclass(frozen=True)
class Reading:
    """The flags that settle what a wind file leaves open: `ReadOptions`, and `lag`."""

    wind: Annotated[_Columns, _flag("COLUMN", "By name or number. Repeat to add several.")] = None
    forecast: Annotated[
        _Columns, _flag("COLUMN|persistence", "The default is the file's forecast, if it has one.")
    ] = None
    lag: Annotated[
        int | None, _flag("SLOTS", "Use persistence with this lag: 1, or 2 to be strictly causal.")
    ] = None
    demand: Annotated[_Columns, _flag("COLUMN", "The demand's column.")] = None
    fixed: Annotated[_Columns, _flag("COLUMN", "Fixed generation. Repeatable.")] = None
    unit: Annotated[str | None, _flag("UNIT", "kW, MW, GW, or kWh, MWh, GWh a sample.")] = None
    decimal: Annotated[str | None, _flag(".|,", "The decimal mark.")] = None
    date_order: Annotated[str | None, _flag("dmy|mdy|ymd", "The order within dates.")] = None
    timezone: Annotated[str | None, _flag("ZONE", "The file's clock, as Europe/Berlin.")] = None
    encoding: Annotated[str | None, _flag("NAME", "A text file's encoding.")] = None
    sheet: Annotated[str | None, _flag("NAME", "Read this sheet only.")] = None
    sample_minutes: Annotated[float | None, _flag("N", "The spacing of rows with no times.")] = None

    @property
    def given(self) -> dict[str, Any]:
        """The flags that were given."""
        return {name: value for name, value in vars(self).items() if value is not None}

    def read(self, paths: list[Path], slot_minutes: float) -> "WindSeries":
        """Read the files, and say what was understood and what was dropped."""
        from windsched_gym.wind import read_wind

        if self.lag is not None and self.forecast not in (None, ["persistence"]):
            raise ValueError("--lag goes with the persistence forecast, not with a forecast column")
        options = {name: value for name, value in self.given.items() if name != "lag"}
        series = read_wind(paths, slot_minutes, **options)
        for line in series.report:
            say(line)
        return series

    def require_unused(self) -> None:
        """Refuse these flags where there is no file for them to apply to."""
        for name in self.given:
            raise ValueError(
                f"--{name.replace('_', '-')} applies to a wind file, and none is given"
            )


def reads_wind(command: Callable[..., None]) -> Callable[..., None]:
    """Turn a command's `reading` parameter into one flag for each field of `Reading`."""

    @functools.wraps(command)
    def with_flags(**arguments: Any) -> None:
        reading = Reading(**{flag.name: arguments.pop(flag.name) for flag in fields(Reading)})
        command(reading=reading, **arguments)

    parameters = [p for p in inspect.signature(command).parameters.values() if p.name != "reading"]
    parameters += [
        inspect.Parameter(
            flag.name,
            inspect.Parameter.KEYWORD_ONLY,
            default=None,
            annotation=flag.type,
        )
        for flag in fields(Reading)
    ]
    with_flags.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    with_flags.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return with_flags

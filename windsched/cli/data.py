"""The options of every command that reads wind files."""

import functools
import inspect
import warnings
from collections.abc import Callable
from copy import copy
from dataclasses import MISSING, dataclass, fields, is_dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, get_args

import typer

from windsched.cli.common import READER, SCENARIO, chosen_scenario, option, say

if TYPE_CHECKING:
    from windsched_gym import Scenario, Site
    from windsched_gym.wind import WindSeries

HIDDEN = "left out of --help"
FilesArgument = Annotated[list[Path], typer.Argument(help="Files of wind power, as published.")]
DataOption = Annotated[
    list[Path] | None,
    option(SCENARIO, "Replay the errors of this wind file. Repeatable.", metavar="FILE"),
]


_Columns = list[str] | None
_PREFIXES = {"facts": "", "guesses": "Guess: ", "warnings": "Warning: "}


def _flag(metavar: str, text: str) -> Any:
    return option(READER, text, metavar=metavar)


def say_findings(findings: dict[str, list[str]]) -> None:
    """Tell the user what a reader understood."""
    for kind, lines in findings.items():
        for line in lines:
            say(_PREFIXES[kind] + line)


@dataclass(frozen=True)
class Reading:
    """The flags that settle what a wind file leaves open: `ReadOptions`, and two more."""

    wind: Annotated[
        _Columns,
        _flag(
            "COLUMN", "The wind's column, by name or number. Repeat it, or use *, to sum several."
        ),
    ] = None
    forecast: Annotated[
        _Columns,
        _flag(
            "COLUMN|persistence",
            "The forecast's column, or persistence. The default is the file's own forecast, if "
            "it has one.",
        ),
    ] = None
    lag: Annotated[
        int | None,
        _flag("SLOTS", "Use a persistence forecast with this lag. A lag of 2 is strictly causal."),
    ] = None
    demand: Annotated[_Columns, _flag("COLUMN", "The demand's column.")] = None
    fixed: Annotated[_Columns, _flag("COLUMN", "A column of fixed generation. Repeatable.")] = None
    unit: Annotated[
        str | None, _flag("UNIT", "The unit: kW, MW or GW, or else kWh, MWh or GWh per sample.")
    ] = None
    decimal: Annotated[str | None, _flag(".|,", "The decimal mark.")] = None
    date_order: Annotated[str | None, _flag("dmy|mdy|ymd", "The order of day, month and year.")] = (
        None
    )
    timezone: Annotated[
        str | None, _flag("ZONE", "The file's time zone, such as Europe/Berlin.")
    ] = None
    encoding: Annotated[str | None, _flag("NAME", "A text file's encoding.")] = None
    sheet: Annotated[str | None, _flag("NAME", "Read this sheet only.")] = None
    sample_minutes: Annotated[
        float | None, _flag("N", "The minutes between rows that have no times.")
    ] = None
    stamps: Annotated[str | None, _flag("start|end", "Which end of its interval a time marks.")] = (
        None
    )
    forget_options: Annotated[
        bool | None,
        option(
            READER,
            "Ignore the reading options that the scenario or planner remembers.",
            "--forget-options",
        ),
    ] = None

    @property
    def given(self) -> dict[str, Any]:
        """The flags that were given."""
        return {name: value for name, value in vars(self).items() if value is not None}

    def read(
        self,
        paths: list[Path],
        site: "Site | None",
        slot_minutes: float | None,
        allow_calm: bool = False,
    ) -> "WindSeries":
        """Read the files as `read_at_site` does, and say what was understood and dropped."""
        from windsched_gym.wind import WindFileWarning
        from windsched_gym.wind.site import read_at_site

        if self.lag is not None and self.forecast not in (None, ["persistence"]):
            raise ValueError("--lag goes with the persistence forecast, not with a forecast column")
        options = {k: v for k, v in self.given.items() if k not in ("lag", "forget_options")}
        if self.lag is not None:
            options["forecast"] = "persistence"
        with warnings.catch_warnings(action="ignore", category=WindFileWarning):
            series = read_at_site(
                paths, None if self.forget_options else site, slot_minutes, options, allow_calm
            )
        say_findings(series.findings)
        return series

    def read_for(
        self, paths: list[Path], scenario: "str | Scenario", assignments: list[str] | None
    ) -> tuple["WindSeries", "Scenario"]:
        """Read the files for `--scenario` and `--set`, and return that scenario too.

        The data decide `slot_minutes`, unless `--set`, a file or an agent's own scenario gives it.
        """
        from windsched_bench.assignments import parse_assignments
        from windsched_gym.scenario import SCENARIOS, read_scenario_file

        chosen, given = chosen_scenario(scenario, assignments), parse_assignments(assignments or ())
        if isinstance(scenario, str) and scenario not in SCENARIOS:
            given |= read_scenario_file(scenario)
        if "slot_minutes" in given or not isinstance(scenario, str):
            return self.read(paths, chosen.site, chosen.slot_minutes), chosen
        series = self.read(paths, chosen.site, None)
        return series, replace(chosen, slot_minutes=series.slot_minutes)

    def read_for_planner(
        self,
        paths: list[Path],
        site: "Site | None",
        slot_minutes: float | None,
        allow_calm: bool = False,
    ) -> "WindSeries":
        """`read`, which refuses `--lag`, since a planner makes the forecast."""
        if self.lag is not None:
            raise ValueError(
                "--lag does not apply to a planner, which learns its own forecast for the "
                "--lead-minutes of its backtest; leave it out"
            )
        return self.read(paths, site, slot_minutes, allow_calm)

    def require_unused(self) -> None:
        """Refuse these flags where there is no file for them to apply to."""
        for name in self.given:
            raise ValueError(
                f"--{name.replace('_', '-')} applies to a wind file, and none is given"
            )


def with_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Turn each of a command's parameters that is a dataclass, as `Reading` is, into its fields.

    A field is annotated with an `option`, or with its heading and its help.
    While the command runs, advice names that command's flags.
    """
    groups: dict[str, Any] = {}
    parameters: list[inspect.Parameter] = []
    for name, parameter in inspect.signature(command).parameters.items():
        group, *marks = get_args(parameter.annotation) or [parameter.annotation]
        if not is_dataclass(group):
            parameters.append(parameter)
            continue
        groups[name] = group
        for flag in fields(group):
            kind, first, *text = get_args(flag.type)
            spelling = "--" + flag.name.replace("_", "-")
            declared = option(first, text[0], spelling) if text else copy(first)
            declared.hidden = HIDDEN in marks
            default = parameter.empty if flag.default is MISSING else flag.default
            named = parameter.replace(name=flag.name, default=default)
            parameters.append(named.replace(annotation=Annotated[kind, declared]))

    @functools.wraps(command)
    def call(**arguments: Any) -> None:
        from windsched_gym.advice import PLANNERS_SLOT, worded

        slot = "--slot-minutes {}" if "slot_minutes" in arguments else "--set slot_minutes={}"
        for name, group in groups.items():
            arguments[name] = group(**{f.name: arguments.pop(f.name) for f in fields(group)})
        with worded(has_flags=True, slot=PLANNERS_SLOT if arguments.get("planner") else slot):
            command(**arguments)

    call.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    call.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return call

"""`--help`: options under headings, and each command's summary in full.

Typer draws an option's `rich_help_panel` only with Rich, whose import would slow the help.
"""

import inspect
from typing import Any

import typer
from typer.core import TyperCommand

AGENT = "The agent"
SCENARIO = "The scenario"
SIMULATION = "The runs"
WORKERS = "Where to run"
OUTPUT = "Output"
READER = "Reading wind files (needed only where a file leaves something open)"
_ARGUMENTS, _OTHERS = "Arguments", "Options"
_LAST = [WORKERS, OUTPUT, READER, _OTHERS]


def option(heading: str, text: str, *flags: str, **settings: Any) -> Any:
    """A `typer.Option` with the help `text`, to be listed under `heading`."""
    return typer.Option(*flags, help=text, rich_help_panel=heading, **settings)


def output_folder(text: str, **settings: Any) -> Any:
    """The `option` for a folder that a command writes to."""
    return option(OUTPUT, text, metavar="DIR", **settings)


class Command(TyperCommand):
    """Lists a command's own headings in the order of its parameters, and then the shared ones."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        sections: dict[str, list[tuple[str, str]]] = {_ARGUMENTS: []}
        for parameter in self.get_params(ctx):
            if row := parameter.get_help_record(ctx):
                plain = _ARGUMENTS if parameter.param_type_name == "argument" else _OTHERS
                heading = getattr(parameter, "rich_help_panel", None) or plain
                sections.setdefault(heading, []).append(row)
        for heading in [name for name in sections if name not in _LAST] + _LAST:
            if sections.get(heading):
                with formatter.section(heading):
                    formatter.write_dl(sections[heading])

    def get_short_help_str(self, limit: int = 45) -> str:
        """The first paragraph of the command's docstring, which the list of commands wraps."""
        return " ".join(inspect.cleandoc(self.help or "").split("\n\n")[0].split())

"""JSON, CSV, Markdown and HTML output, written atomically. Users' text stays text in each."""

import csv
import html
import io
import json
import re
import warnings
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any, TypeVar

import msgspec

from windsched_gym.checks import check_count
from windsched_gym.files import PathLike, check_format_version, naming_damage, write_text

Item = TypeVar("Item")
Key = TypeVar("Key", bound=Hashable)

_FORMULA_START = re.compile(r"^[\s']*[=+\-@]|^[\t\r\n]")


def write_json(path: PathLike, content: Mapping[str, Any], indent: int | None = 1) -> None:
    """Write one JSON object."""
    write_text(path, json.dumps(content, indent=indent, allow_nan=False) + "\n")


def write_json_lines(path: PathLike, objects: Iterable[Mapping[str, Any]]) -> None:
    """Write one JSON object on each line."""
    lines = (json.dumps(each, separators=(",", ":"), allow_nan=False) for each in objects)
    write_text(path, "".join(f"{line}\n" for line in lines))


def json_lines(path: Path) -> dict[str, bytes]:
    """The lines of such a file in UTF-8, each under its place in words. A missing file has none."""
    raw = path.read_bytes() if path.exists() else b""
    if (encoding := json.detect_encoding(raw)) != "utf-8":
        raw = raw.decode(encoding, "replace").encode()
    lines = enumerate(raw.splitlines(), 1)
    return {f"line {number} of {path}": line for number, line in lines if line.strip()}


def as_plain(value: Any) -> Any:
    """A typed record as the values that its JSON holds. A number that is not finite is refused."""
    return json.loads(json.dumps(msgspec.to_builtins(value, enc_hook=float), allow_nan=False))


def parse_versioned(
    text: bytes,
    where: str,
    kind: type[Item],
    newest: int,
    verdict: str,
    upgrade: Callable[[Any, int], Any] = lambda fields, version: fields,
) -> Item:
    """Read JSON as the type `kind`. If it does not fit, the error gives `where` and `verdict`."""
    with naming_damage(where, verdict):
        fields = json.loads(text)
        if not isinstance(fields, dict):
            raise ValueError("it is not a JSON object")
        version = check_count("format_version", fields["format_version"])
    check_format_version(where, version, newest)
    with naming_damage(where, verdict):
        json.dumps(fields, allow_nan=False)
        return msgspec.convert(upgrade(fields, version), kind)


def last_listed(
    noun: str, listed: Mapping[str, Item], key: Callable[[Item], Key]
) -> dict[Key, Item]:
    """Each item by its key, from items by their places. Those that share a key get a warning."""
    places = defaultdict(list)
    for place, item in listed.items():
        places[key(item)].append(place)
    if repeats := [" and ".join(own) for own in places.values() if len(own) > 1]:
        more = f"; and {len(repeats) - 3} more are repeated too" if len(repeats) > 3 else ""
        warnings.warn(
            f"one {noun} is listed in {'; another in '.join(repeats[:3])}{more}. Only the last "
            f"listing of a {noun} counts. Delete those that you do not want",
            stacklevel=2,
        )
    return {each: listed[own[-1]] for each, own in places.items()}


def write_csv(path: PathLike, rows: Iterable[Mapping[str, Any]]) -> None:
    """Write rows that share their keys. Text that looks like a formula gets a leading quote."""
    buffer = io.StringIO()
    writer = csv.writer(buffer)
    for number, row in enumerate(rows):
        if number == 0:
            writer.writerow(map(_csv_cell, row))
        writer.writerow(map(_csv_cell, row.values()))
    write_text(path, buffer.getvalue())


def _csv_cell(value: Any) -> Any:
    return f"'{value}" if isinstance(value, str) and _FORMULA_START.match(value) else value


def markdown_text(text: str) -> str:
    """`text` on one line, with nothing left that Markdown would act on."""
    escaped = re.sub(r"([\\`*_\[\]|~#$@]|:(?=/)|(?<=www)\.)", r"\\\1", " ".join(text.split()))
    return html.escape(escaped, quote=False)


def markdown_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """A table of plain text."""
    lines = [[*map(markdown_text, header)], ["---"] * len(header)]
    lines += [[*map(markdown_text, row)] for row in rows]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def write_page(path: PathLike, template: str, **content: Any) -> None:
    """Write what `render` gives."""
    write_text(path, render(template, **content) + "\n")


def render(template: str, **content: Any) -> str:
    """Fill one of `templates/`, or a template named `package/file`, with every value escaped."""
    return _templates().get_template(template).render(**content)


@cache
def _templates() -> Any:
    import jinja2

    def source(name: str) -> str:
        package, _, file = name.rpartition("/")
        folder = files(package) if package else files("windsched_bench") / "templates"
        return (folder / file).read_text("utf-8")

    return jinja2.Environment(
        loader=jinja2.FunctionLoader(source),
        autoescape=True,
        extensions=["jinja2.ext.do"],
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )

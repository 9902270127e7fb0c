"""Text files: their separator and their rows."""

import codecs
import csv
import io
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

from windsched_gym.wind.cells.sheets import PADDING, Sheet, build_sheet, check_size, clean_cell
from windsched_gym.wind.cells.stamps import is_dated
from windsched_gym.wind.files.encodings import SAMPLE_BYTES, detect_encoding
from windsched_gym.wind.options import NoSeriesError, ReadOptions, WindFileError
from windsched_gym.wind.report import Report

_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}


def load_text(name: str, raw: bytes, options: ReadOptions, report: Report) -> Sheet:
    """The one sheet of the text file called `name`, whose content is `raw`."""
    encoding, is_guess = (options.encoding, False) if options.encoding else detect_encoding(raw)
    unreadable = f"{name} cannot be read as {encoding}"
    try:
        sample = codecs.getincrementaldecoder(encoding)().decode(raw[:SAMPLE_BYTES])
    except (LookupError, UnicodeError) as error:
        raise WindFileError(f"{unreadable}: {error}; see --encoding") from None
    start = sample.lstrip(PADDING)
    if not start:
        raise NoSeriesError(f"{name} is empty")
    is_binary = len(re.findall("[\x00-\x08]", start.rstrip("\0"))) > len(start) / 100
    if start.startswith(("<", "{", "[{", "%PDF")) or is_binary:
        raise NoSeriesError(
            f"{name} is not CSV, TSV, xls, xlsx, Parquet, zip or gzip; save it as one of those"
        )
    separator = _detect_separator(start)
    rows = max(raw.count(b"\n"), raw.count(b"\r"))
    check_size(name, rows, raw.count(separator.encode()) * (separator != " "))
    known = f" in {encoding.removesuffix('-sig')}" * (not is_guess)
    report.say(f"text{known}, separated by {_SEPARATORS[separator]}", name)
    if is_guess:
        report.guess(f"the text is read as {encoding}; --encoding says otherwise", name)

    lines: Iterable[str] = io.TextIOWrapper(io.BytesIO(raw), encoding, newline="")
    if separator == " ":
        lines = (line.strip() for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)

    def numbered() -> Iterator[tuple[int, list[str]]]:
        last = 0
        for row in reader:
            if reader.line_num - last > 20:
                raise WindFileError(f"{name}, line {last + 1}: a quotation mark is never closed")
            yield last + 1, row
            last = reader.line_num

    try:
        sheet = build_sheet(name, Path(name).stem, numbered(), separator)
    except csv.Error as error:
        raise WindFileError(
            f"{name}, before line {reader.line_num}: {error}; look for an unclosed quotation mark"
        ) from None
    except UnicodeError as error:
        raise WindFileError(f"{unreadable}: {error}; see --encoding") from None
    return replace(sheet, is_named=True, guessed_encoding=encoding if is_guess else None)


def _detect_separator(sample: str) -> str:
    """The first candidate that splits most lines with digits, best so that a date stands alone."""
    if declared := re.match(r'"?sep=([\t;|,])', sample, re.IGNORECASE):
        return declared[1]
    lines = [line.strip() for line in sample.splitlines()[:2000]]
    data = [line for line in lines if sum(map(str.isdigit, line)) >= len(line.split()) > 0]
    data = data[:: len(data) // 100 + 1]
    unquoted = [re.sub(r'"[^"]*"', "0", line) for line in data]
    marks = [m for m in _SEPARATORS if sum(m in line for line in unquoted) > len(data) / 2]

    def separates_dates(mark: str) -> bool:
        rows = (next(csv.reader([line], delimiter=mark, skipinitialspace=True)) for line in data)
        return sum(any(is_dated(clean_cell(cell)) for cell in row) for row in rows) > len(data) / 2

    # Spaces would free the date in almost any line, so they count only where nothing else splits.
    return ([mark for mark in marks if mark != " " and separates_dates(mark)] or marks or [","])[0]

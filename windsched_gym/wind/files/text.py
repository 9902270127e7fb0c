"""Text files: their encoding and their separator."""

import codecs
import csv
import io
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from charset_normalizer import from_bytes

from windsched_gym.wind.cells.sheets import PADDING, Sheet, build_sheet, check_size, clean_cell
from windsched_gym.wind.cells.stamps import is_dated
from windsched_gym.wind.cells.vocabulary import tags
from windsched_gym.wind.options import ReadOptions, WindFileError
from windsched_gym.wind.report import Report

_SAMPLE_BYTES = 1 << 16
_BOMS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "mac_roman", "cp850")
_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}


def load_text(name: str, raw: bytes, options: ReadOptions, report: Report) -> Sheet:
    """The one sheet of the text file called `name`, whose content is `raw`."""
    encoding = options.encoding or _detect_encoding(raw)
    try:
        sample = codecs.getincrementaldecoder(encoding)().decode(raw[:_SAMPLE_BYTES])
    except (LookupError, UnicodeError) as error:
        raise WindFileError(
            f"{name} cannot be read as {encoding}: {error}; see --encoding"
        ) from None
    start = sample.lstrip(PADDING)
    if not start:
        raise WindFileError(f"{name} is empty")
    is_binary = len(re.findall("[\x00-\x08]", start.rstrip("\0"))) > len(start) / 100
    if start.startswith(("<", "{", "[{", "%PDF")) or is_binary:
        raise WindFileError(
            f"{name} is not CSV, TSV, xls or xlsx; unpack it, or save it as one of those"
        )
    separator = _detect_separator(start)
    rows = max(raw.count(b"\n"), raw.count(b"\r"))
    check_size(name, rows, raw.count(separator.encode()) * (separator != " "))
    report.say(
        f"text in {encoding.removesuffix('-sig')}, separated by {_SEPARATORS[separator]}", name
    )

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
        return build_sheet(name, Path(name).stem, numbered(), separator)
    except csv.Error as error:
        raise WindFileError(
            f"{name}, before line {reader.line_num}: {error}; look for an unclosed quotation mark"
        ) from None
    except UnicodeError as error:
        raise WindFileError(
            f"{name} cannot be read as {encoding}: {error}; see --encoding"
        ) from None


def _detect_encoding(raw: bytes) -> str:
    for mark, encoding in _BOMS.items():
        if raw.startswith(mark):
            return encoding
    sample = raw[:_SAMPLE_BYTES]
    even, odd = sample[::2].count(0), sample[1::2].count(0)
    if max(even, odd) > len(sample) / 4 > 10 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        decoder = codecs.getincrementaldecoder("utf-8")()
        for start in range(0, len(raw), 1 << 24):
            decoder.decode(raw[start : start + (1 << 24)])
        return "utf-8-sig"
    except UnicodeError:
        pass

    # Digits read the same in every code page, so the best is the one whose headers make sense.
    def sense(encoding: str) -> int:
        try:
            sample.decode(encoding)
        except UnicodeError:
            return -1
        words = re.findall(r"[^\s,;|\d]{3,}", sample[:8192].decode(encoding, "ignore"))
        return sum(bool(tags(word)) for word in set(words))

    guess = from_bytes(sample).best()
    return max([*_CODE_PAGES, *([guess.encoding] if guess else []), "latin-1"], key=sense)


def _detect_separator(sample: str) -> str:
    """The first candidate that splits most lines with digits, best so that a date stands alone."""
    if declared := re.match(r'"?sep=([\t;|,])', sample, re.IGNORECASE):
        return declared[1]
    lines = [line.strip() for line in sample.splitlines()[:2000]]
    data = [line for line in lines if sum(map(str.isdigit, line)) >= len(line.split()) > 0]
    data = data[:: len(data) // 100 + 1]
    unquoted = [re.sub(r'"[^"]*"', "0", line) for line in data]
    marks = [m for m in _SEPARATORS if sum(m in line for line in unquoted) > len(data) / 2]

    def frees_dates(mark: str) -> bool:
        rows = (next(csv.reader([line], delimiter=mark, skipinitialspace=True)) for line in data)
        return sum(any(is_dated(clean_cell(cell)) for cell in row) for row in rows) > len(data) / 2

    # Spaces would free the date in almost any line, so they count only where nothing else splits.
    return next(iter([mark for mark in marks if mark != " " and frees_dates(mark)] or marks), ",")

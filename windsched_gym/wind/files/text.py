"""Text files: their encoding, their separator and their rows."""

import codecs
import csv
import io
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

from charset_normalizer import from_bytes

from windsched_gym.wind.cells.sheets import PADDING, Sheet, build_sheet, check_size, clean_cell
from windsched_gym.wind.cells.stamps import is_dated
from windsched_gym.wind.cells.vocabulary import tags
from windsched_gym.wind.options import NoSeriesError, ReadOptions, WindFileError
from windsched_gym.wind.report import Report

_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_SAMPLE_BYTES = 1 << 16
_BOMS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "mac_roman", "cp850"),
    *("cp932", "gb18030", "cp949", "big5"),
)


def load_text(name: str, raw: bytes, options: ReadOptions, report: Report) -> Sheet:
    """The one sheet of the text file called `name`, whose content is `raw`."""
    encoding, is_guess = (options.encoding, False) if options.encoding else _detect_encoding(raw)
    unreadable = f"{name} cannot be read as {encoding}"
    try:
        sample = codecs.getincrementaldecoder(encoding)().decode(raw[:_SAMPLE_BYTES])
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


def _detect_encoding(raw: bytes) -> tuple[str, bool]:
    """The encoding of `raw`, and whether it is only a guess."""
    for mark, encoding in _BOMS.items():
        if raw.startswith(mark):
            return encoding, False
    sample = raw[:_SAMPLE_BYTES]
    even, odd = sample[::2].count(0), sample[1::2].count(0)
    if max(even, odd) > len(sample) / 4 > 10 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le", False
    if _decodes(raw, "utf-8"):
        return "utf-8-sig", False

    # Digits read the same in every code page, so the best is the one whose headers make sense.
    def known_words(encoding: str) -> int:
        words = re.findall(r"[^\s,;|\d]{2,}", sample[:8192].decode(encoding, "ignore"))
        return sum(len(tags(word)) for word in set(words))

    lettered = b"\n".join(line for line in sample.splitlines() if not line.isascii())
    statistical = [match.encoding for match in from_bytes(lettered)][:1]
    is_latin = re.search(rb"[\x80-\xff]{4}", sample) is None
    tried = [*_CODE_PAGES, *statistical] if is_latin else [*statistical, *_CODE_PAGES]
    ranked = sorted(tried, key=known_words, reverse=True)
    return next((encoding for encoding in ranked if _decodes(raw, encoding)), "latin-1"), True


def _decodes(raw: bytes, encoding: str) -> bool:
    decoder = codecs.getincrementaldecoder(encoding)()
    try:
        for start in range(0, len(raw), 1 << 24):
            decoder.decode(raw[start : start + (1 << 24)])
    except UnicodeError:
        return False
    return True

"""From a file, a DataFrame or an array to grids of cells. A file is known by its content."""

import codecs
import csv
import io
import re
import unicodedata
import zipfile
from array import array
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice, zip_longest
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from charset_normalizer import from_bytes
from numpy.typing import NDArray
from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum

from windsched_gym.wind.options import ReadOptions, Report, WindFileError
from windsched_gym.wind.vocabulary import tags

MAX_BYTES = 500_000_000
MAX_UNPACKED_BYTES = 1_500_000_000
MAX_ROWS = 5_000_000
MAX_CELLS = 100_000_000
_SAMPLE_BYTES = 1 << 16
_ROWS_AT_ONCE = 2048
_BOMS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "mac_roman", "cp850")
_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_PADDING = " \t\r\n\xa0\ufeff\u200b\u200e\u200f\u202f\x1a\x00"


@dataclass(frozen=True)
class Column:
    """Cells as indices into the distinct values, so that each value is parsed once."""

    codes: NDArray[np.int32]
    values: list[Any]

    def __getitem__(self, row: int) -> Any:
        return self.values[self.codes[row]]

    def take(self, rows: Any) -> "Column":
        """The column of these rows alone."""
        codes, kept = pd.factorize(self.codes[rows])
        return Column(codes.astype(np.int32), [self.values[code] for code in kept.tolist()])

    def merged(self) -> "Column":
        """The column with equal values under one code."""
        index: dict[Any, int] = {}
        codes = np.array([index.setdefault(value, len(index)) for value in self.values], np.int32)
        return Column(codes[self.codes], list(index))

    def map(self, function: Callable[[Any], Any], dtype: Any) -> np.ndarray:
        """`function` of each cell."""
        return np.array([function(value) for value in self.values], dtype)[self.codes]


@dataclass(frozen=True)
class Sheet:
    """The rows of one file or worksheet that are not empty. An empty cell is ""."""

    place: str
    title: str
    columns: list[Column]
    lines: NDArray[np.int64]
    separator: str | None = None

    def row(self, index: int) -> list[Any]:
        """The cells of one row."""
        return [column[index] for column in self.columns]


def load_file(path: Path, options: ReadOptions, report: Report) -> Iterator[Sheet]:
    """The sheets of a text file, or of an xls, xlsx, xlsb or ods workbook."""
    if path.is_dir():
        raise IsADirectoryError(f"{path} is a folder; name the files in it")
    too_large = (
        f"{path} is over the limit of {MAX_BYTES // 10**6} MB; export fewer columns or years"
    )
    if path.stat().st_size > MAX_BYTES:
        raise WindFileError(too_large)
    with path.open("rb") as file:
        raw = file.read(MAX_BYTES + 1)  # a pipe has no size
    if len(raw) > MAX_BYTES:
        raise WindFileError(too_large)
    if raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        yield from _load_workbook(path.name, raw, options)
    else:
        yield _load_text(path.name, raw, options, report)


def load_frame(data: Any) -> Sheet:
    """A DataFrame, a Series or a flat array of wind, as a sheet with a header row."""
    if not isinstance(data, pd.DataFrame | pd.Series):
        data = np.ma.filled(data.astype(float), np.nan) if np.ma.isMA(data) else np.asarray(data)
        if data.ndim != 1 or data.dtype.kind not in "fiu":
            raise WindFileError(
                f"an array must hold one number a slot, the wind in MW; got {data.dtype} of "
                f"shape {data.shape}. Use a DataFrame for several columns"
            )
        data = pd.Series(data, name="wind")
    if isinstance(data, pd.Series):
        data = data.to_frame(data.name or "wind")
    _check_size("the data", len(data), data.size)
    if not pd.api.types.is_integer_dtype(data.index) or data.index.name:
        data = data.reset_index(allow_duplicates=True)
    columns = []
    for name, cells in data.items():
        if isinstance(cells.dtype, pd.PeriodDtype):
            cells = cells.dt.start_time
        codes, values = pd.factorize(cells)
        header = " ".join(map(str, name)).strip() if isinstance(name, tuple) else name
        header = "time" if header == "index" else header
        codes = np.concatenate([[1], np.where(codes < 0, 0, codes + 2)]).astype(np.int32)
        columns.append(Column(codes, ["", _clean(header), *map(_clean, values.tolist())]))
    return Sheet("data", "", columns, np.arange(len(data) + 1))


def _check_size(place: str, rows: int, cells: int) -> None:
    if rows > MAX_ROWS or cells > MAX_CELLS:
        raise WindFileError(
            f"{place} is over the limit of {MAX_ROWS:,} rows or {MAX_CELLS:,} cells; export fewer "
            "columns or years"
        )


def _load_workbook(name: str, raw: bytes, options: ReadOptions) -> Iterator[Sheet]:
    try:
        if raw.startswith(b"PK"):
            with zipfile.ZipFile(io.BytesIO(raw)) as archive:
                if sum(entry.file_size for entry in archive.infolist()) > MAX_UNPACKED_BYTES:
                    raise WindFileError(
                        f"{name} unpacks to more than the limit of {MAX_UNPACKED_BYTES // 10**6:,} "
                        "MB; save it as CSV"
                    )
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(raw))
        titles = [s.name for s in workbook.sheets_metadata if s.typ == SheetTypeEnum.WorkSheet]
        if options.sheet is not None and options.sheet not in titles:
            raise WindFileError(
                f"{name} has no sheet {options.sheet!r}; it has {', '.join(titles)}"
            )
        for title in titles if options.sheet is None else [options.sheet]:
            sheet, place = workbook.get_sheet_by_name(title), f"{name} [{title}]"
            _check_size(place, sheet.height, sheet.height * sheet.width)
            if sheet.height:
                yield _build(place, title, enumerate(sheet.iter_rows(), 1))
    except (CalamineError, zipfile.BadZipFile) as error:
        raise WindFileError(
            f"{name} cannot be opened as a workbook ({error}). If it is a zip archive, unpack it; "
            "if it is damaged or has a password, save it again"
        ) from None


def _load_text(name: str, raw: bytes, options: ReadOptions, report: Report) -> Sheet:
    encoding = options.encoding or _detect_encoding(raw)
    try:
        sample = codecs.getincrementaldecoder(encoding)().decode(raw[:_SAMPLE_BYTES])
    except (LookupError, UnicodeError) as error:
        raise WindFileError(
            f"{name} cannot be read as {encoding}: {error}; see --encoding"
        ) from None
    start = sample.lstrip(_PADDING)
    if not start:
        raise WindFileError(f"{name} is empty")
    is_binary = len(re.findall("[\x00-\x08]", start.rstrip("\0"))) > len(start) / 100
    if start.startswith(("<", "{", "[{", "%PDF")) or is_binary:
        raise WindFileError(
            f"{name} is not CSV, TSV, xls or xlsx; unpack it, or save it as one of those"
        )
    separator = _detect_separator(start)
    rows = max(raw.count(b"\n"), raw.count(b"\r"))
    _check_size(name, rows, raw.count(separator.encode()) * (separator != " "))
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
        return _build(name, Path(name).stem, numbered(), separator)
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
    """The first candidate that splits most of the lines with digits, outside quotation marks."""
    if declared := re.match(r'"?sep=([\t;|,])', sample, re.IGNORECASE):
        return declared[1]
    lines = [re.sub(r'"[^"]*"', "0", line).strip(" ") for line in sample.splitlines()[:2000]]
    data = [line for line in lines if sum(map(str.isdigit, line)) >= len(line.split()) > 0]
    found = Counter(mark for line in data for mark in _SEPARATORS if mark in line.strip())
    return next((mark for mark in _SEPARATORS if found[mark] > len(data) / 2), ",")


def _clean(cell: Any) -> Any:
    """Text without padding, or a spreadsheet's guard against reading it as a number."""
    if not isinstance(cell, str):
        return "" if cell is None else cell
    text = (cell if cell.isascii() else unicodedata.normalize("NFKC", cell)).strip(_PADDING)
    if text[:1] in "='\"":
        text = text.removeprefix("=").strip("'\"").strip(_PADDING)
    return text


def _build(
    place: str, title: str, rows: Iterable[tuple[int, Sequence[Any]]], separator: str | None = None
) -> Sheet:
    indexes: list[dict[Any, int]] = []
    codes: list[array[int]] = []
    lines, rows = array("q"), iter(rows)
    while batch := list(islice(rows, _ROWS_AT_ONCE)):
        numbers, cells = zip(*batch, strict=True)
        width = max(len(indexes), *map(len, cells))
        _check_size(place, len(lines), (len(lines) + len(batch)) * width)
        while len(indexes) < width:
            indexes.append({"": 0})
            codes.append(array("i", bytes(4 * len(lines))))
        across = zip_longest(*cells, [""] * width, fillvalue="")  # the extra row sets the width
        for index, stored, found in zip(indexes, codes, across, strict=True):
            stored.extend([index.setdefault(cell, len(index)) for cell in found[:-1]])
        lines.extend(numbers)
    columns = [
        Column(np.frombuffer(column, np.int32), [_clean(value) for value in index])
        for column, index in zip(codes, indexes, strict=True)
    ]
    filled = np.zeros(len(lines), bool)
    for column in columns:
        filled |= column.map(lambda value: value != "", bool)
    kept = [Column(column.codes[filled], column.values) for column in columns]
    return Sheet(place, title, kept, np.frombuffer(lines, np.int64)[filled], separator)

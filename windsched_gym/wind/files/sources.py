"""From a file, a DataFrame or an array to sheets. A file is known by its content."""

import io
import zipfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum

from windsched_gym.files import unpacked_size
from windsched_gym.wind.cells.numerals import is_number
from windsched_gym.wind.cells.sheets import Column, Sheet, build_sheet, check_size, clean_cell
from windsched_gym.wind.files.text import load_text
from windsched_gym.wind.options import ReadOptions, WindFileError
from windsched_gym.wind.report import Report

MAX_BYTES = 500_000_000
MAX_UNPACKED_BYTES = 1_500_000_000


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
        yield load_text(path.name, raw, options, report)


def load_frame(data: Any) -> Sheet:
    """A DataFrame, a Series or a flat array of wind, as a sheet with a header row."""
    if isinstance(data, Mapping):
        data = pd.DataFrame(data)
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
    check_size("the data", len(data), data.size)
    if not pd.api.types.is_integer_dtype(data.index) or data.index.name:
        data = data.reset_index(allow_duplicates=True)
    columns = []
    for name, cells in data.items():
        if isinstance(cells.dtype, pd.PeriodDtype):
            cells = cells.dt.start_time
        codes, values = pd.factorize(cells)
        header = " ".join(map(str, name)).strip() if isinstance(name, tuple) else name
        header = (
            "time" if header == "index" else f"column {header}" if is_number(header) else header
        )
        codes = np.concatenate([[1], np.where(codes < 0, 0, codes + 2)]).astype(np.int32)
        columns.append(Column(codes, ["", clean_cell(header), *map(clean_cell, values.tolist())]))
    return Sheet("data", "", columns, np.arange(len(data) + 1))


def _load_workbook(name: str, raw: bytes, options: ReadOptions) -> Iterator[Sheet]:
    try:
        if raw.startswith(b"PK") and unpacked_size(io.BytesIO(raw)) > MAX_UNPACKED_BYTES:
            raise WindFileError(
                f"{name} unpacks to more than the limit of {MAX_UNPACKED_BYTES // 10**6:,} MB; "
                "save it as CSV"
            )
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(raw))
        titles = [s.name for s in workbook.sheets_metadata if s.typ == SheetTypeEnum.WorkSheet]
        if options.sheet is not None and options.sheet not in titles:
            raise WindFileError(
                f"{name} has no sheet {options.sheet!r}; it has {', '.join(titles)}"
            )
        for title in titles if options.sheet is None else [options.sheet]:
            sheet, place = workbook.get_sheet_by_name(title), f"{name} [{title}]"
            check_size(place, sheet.height, sheet.height * sheet.width)
            if sheet.height:
                yield build_sheet(place, title, enumerate(sheet.iter_rows(), 1))
    except (CalamineError, zipfile.BadZipFile) as error:
        raise WindFileError(
            f"{name} cannot be opened as a workbook ({error}). If it is a zip archive, unpack it; "
            "if it is damaged or has a password, save it again"
        ) from None

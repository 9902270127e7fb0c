"""From a file to sheets. A file is known by its content, and not by its name."""

import io
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum

from windsched_gym.files import unpacked_size
from windsched_gym.wind.cells.sheets import Sheet, build_sheet, check_size
from windsched_gym.wind.files import archives
from windsched_gym.wind.files.frames import load_parquet
from windsched_gym.wind.files.text import load_text
from windsched_gym.wind.options import NoSeriesError, ReadOptions, WindFileError
from windsched_gym.wind.report import Report


def load_file(path: Path, options: ReadOptions, report: Report) -> Iterator[Sheet]:
    """The sheets of a text file, a workbook, a Parquet file, or an archive of these."""
    if path.is_dir():
        raise IsADirectoryError(f"{path} is a folder; name the files in it")
    limit = archives.MAX_BYTES
    too_large = f"{path} is over the limit of {limit // 10**6} MB; export fewer columns or years"
    if path.stat().st_size > limit:
        raise WindFileError(too_large)
    with path.open("rb") as file:
        raw = file.read(path.stat().st_size or limit + 1)  # a pipe has no size
    if len(raw) > limit:
        raise WindFileError(too_large)
    load = _load_archive if archives.is_archive(raw) else _load
    yield from load(path.name, raw, options, report)


def _load_archive(name: str, raw: bytes, options: ReadOptions, report: Report) -> Iterator[Sheet]:
    """An archive may hold other things too, such as a licence, but it must hold a table."""
    cause, has_sheets = "it holds no file", False
    for inner, content in archives.unpack(name, raw):
        try:
            for sheet in _load(inner, content, options, report):
                has_sheets = True
                yield replace(sheet, is_named=False)
        except NoSeriesError as error:
            cause = str(error)
            report.say("skipped: it is not a table", inner)
    if not has_sheets:
        raise WindFileError(f"{name}: {cause}")


def _load(name: str, raw: bytes, options: ReadOptions, report: Report) -> Iterator[Sheet]:
    if raw.startswith((archives.ZIP, b"\xd0\xcf\x11\xe0")):
        yield from _load_workbook(name, raw, options)
    elif raw.startswith(b"PAR1"):
        yield load_parquet(name, raw)
    else:
        yield load_text(name, raw, options, report)


def _load_workbook(name: str, raw: bytes, options: ReadOptions) -> Iterator[Sheet]:
    limit = archives.MAX_WORKBOOK_BYTES
    try:
        if raw.startswith(b"PK") and unpacked_size(io.BytesIO(raw)) > limit:
            raise WindFileError(
                f"{name} unpacks to more than the limit of {limit // 10**6:,} MB; save it as CSV"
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
            f"{name} cannot be opened as a workbook ({error}); if it is damaged or has a "
            "password, save it again"
        ) from None

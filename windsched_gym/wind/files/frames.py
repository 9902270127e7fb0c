"""DataFrames, arrays and Parquet files as sheets."""

import io
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from windsched_gym.extras import require_extra
from windsched_gym.wind.cells.numerals import is_number
from windsched_gym.wind.cells.sheets import Column, Sheet, check_size, clean_cell
from windsched_gym.wind.files.archives import MAX_BYTES
from windsched_gym.wind.options import WindFileError, paths_in


def is_array(source: Any) -> bool:
    """Whether a source is bare numbers, which are MW unless the user says otherwise."""
    return not (paths_in(source) or isinstance(source, pd.DataFrame | pd.Series | Mapping))


def load_frame(data: Any) -> Sheet:
    """A DataFrame, a Series or a flat array of wind, as a sheet with a header row."""
    if isinstance(data, Mapping):
        data = pd.DataFrame(data)
    if is_array(data):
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
    return Sheet("data", "", columns, np.arange(len(data) + 1), is_named=True)


def load_parquet(name: str, raw: bytes) -> Sheet:
    """The flat columns of the Parquet file called `name`, whose content is `raw`."""
    require_extra("data", "pyarrow")
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(io.BytesIO(raw))
        about = file.metadata
        check_size(name, about.num_rows, about.num_rows * about.num_columns)
        if sum(about.row_group(i).total_byte_size for i in range(about.num_row_groups)) > MAX_BYTES:
            raise WindFileError(
                f"{name} unpacks to more than the limit of {MAX_BYTES // 10**6} MB; export fewer "
                "columns or years"
            )
        flat = [field.name for field in file.schema_arrow if not pa.types.is_nested(field.type)]
        # As a dictionary, a text that many rows repeat is held once.
        frame = pq.ParquetFile(io.BytesIO(raw), read_dictionary=flat).read(flat).to_pandas()
    except (pa.ArrowException, OSError) as error:
        raise WindFileError(
            f"{name} cannot be opened as Parquet ({error}); download it again"
        ) from None
    return replace(load_frame(frame), place=name, title=Path(name).stem)

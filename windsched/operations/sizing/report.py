"""The files of a sizing: the backtest's for the store that is chosen, and two more."""

from windsched.operations.holdout import report
from windsched.operations.sizing import pictures, wording
from windsched.operations.sizing.result import Sizing
from windsched_bench.folders import change_folder
from windsched_bench.writers import write_csv, write_json
from windsched_gym.files import PathLike

FORMAT_VERSION = 1
FIGURES, STORES = "size.json", "stores.csv"
FILES = *report.FILES, FIGURES, STORES


def write_sizing(result: Sizing, out: PathLike) -> None:
    """Write all of `FILES` to the folder `out`, or none."""
    with change_folder(out) as draft:
        write_json(draft / FIGURES, {"format_version": FORMAT_VERSION} | result.to_dict())
        write_csv(draft / STORES, (store._asdict() for store in result.search.tried))
        report.write_files(
            result.backtest,
            draft,
            "windsched.operations.sizing/size.html",
            sizing=result,
            words=wording,
            saving_map=pictures.saving_map(result),
            depths=pictures.depth_bars(result) if result.capacity_mwh else None,
        )

"""The files of a comparison."""

import warnings
from pathlib import Path

from windsched_bench.comparison import latex, tables
from windsched_bench.comparison.figure import CAPTION, curves_figure
from windsched_bench.comparison.result import Comparison
from windsched_bench.folders import lock_folder
from windsched_bench.plots import save_figure
from windsched_bench.writers import write_csv
from windsched_gym.files import write_text

_CURVES = "curves.pdf", "curves.png", "curves.csv"


def write_comparison(out: Path, found: Comparison) -> list[str]:
    """Replace the files in `out` together, and return their names."""
    with lock_folder(out) as folder, folder.change() as change:
        texts = {
            "comparison.md": tables.markdown(found, "curves.png" if found.curves else None),
            "comparison.tex": _document(found),
            "scores.tex": tables.scores_latex(found),
            "pairs.tex": tables.pairs_latex(found),
        }
        for name, text in texts.items():
            write_text(change.folder / name, text)
        write_csv(change.folder / "scores.csv", tables.scores_csv(found))
        write_csv(change.folder / "pairs.csv", map(tables.flat, found.pairs))
        if found.curves:
            _write_curves(change.folder, found)
        for name in _CURVES:  # those of an earlier comparison must not pass for this one's
            change.remove(name)
        return sorted(path.name for path in change.folder.iterdir())


def _write_curves(folder: Path, found: Comparison) -> None:
    write_csv(folder / "curves.csv", map(tables.flat, found.curves))
    with warnings.catch_warnings(record=True) as raised, curves_figure(found) as figure:
        warnings.simplefilter("always")
        save_figure(figure, folder / "curves.pdf")
        save_figure(figure, folder / "curves.png", dpi=300)
    lacking = "the figure's font lacks some characters of the names, and shows boxes for them"
    messages = (lacking if "Glyph" in str(each.message) else str(each.message) for each in raised)
    for message in dict.fromkeys(messages):
        warnings.warn(message, stacklevel=4)


def _document(found: Comparison) -> str:
    """A whole document, which shows how a paper takes in the tables and the figure."""
    lines = [r"\begin{document}", r"\input{scores.tex}", r"\input{pairs.tex}"]
    if found.curves:
        lines += [
            r"\clearpage",
            r"\begin{figure}[htbp]",
            r"\centering",
            r"\includegraphics[width=\linewidth,height=0.85\textheight,keepaspectratio]{curves.pdf}",
            rf"\caption{{{latex.text(CAPTION)}}}",
            r"\label{fig:curves}",
            r"\end{figure}",
        ]
    return latex.PREAMBLE + "\n".join([*lines, r"\end{document}", ""])

"""Tables for LaTeX. They need only the package booktabs, and users' text stays text in them."""

import re
import unicodedata
from collections.abc import Sequence

_SPECIAL = {
    **{sign: "\\" + sign for sign in "#$%&_{}"},
    **{sign: f"{{{sign}}}" for sign in "[]*"},  # a line's end would take them as its options
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\textasciigrave{}",
    '"': r"\texttt{\char34}",
    "−": r"\ensuremath{-}",
    "µ": r"\ensuremath{\mu}",
}
_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau "
    "upsilon phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
)
_SPECIAL |= {
    letter: rf"\ensuremath{{\{name}}}"
    for letter, name in zip("αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ", _GREEK.split(), strict=True)
}
# With any font encoding, pdfLaTeX knows these letters and signs.
_KNOWN = frozenset(
    "ÀÁÂÃÄÅÆÇÈÉÊËÌÍÎÏÑÒÓÔÕÖØÙÚÛÜÝßàáâãäåæçèéêëìíîïñòóôõöøùúûüýÿĆćČčĚěĞğŁłŃńŇňŐőŒœŘřŚśŞşŠšŰűŹźŻżŽž"
    "–—‘’“”…°±×²³"
)
_WRAPPED_FROM = 18

PREAMBLE = r"""\documentclass{article}
\usepackage[margin=2.5cm]{geometry}
\usepackage{booktabs}
\usepackage{graphicx}
"""


def text(words: str) -> str:
    """`words` on one line, with nothing left that LaTeX would act on.

    pdfLaTeX shows a character that it lacks by its code, such as [U+98A8]. XeLaTeX and LuaLaTeX
    get the character itself.
    """
    escaped = "".join(map(_character, unicodedata.normalize("NFC", " ".join(words.split()))))
    return re.sub(r"([-',])(?=\1)", r"\1\\kern0pt", escaped)  # such pairs are ligatures


def _character(sign: str) -> str:
    if sign in _SPECIAL:
        return _SPECIAL[sign]
    code = f"{{[}}U+{ord(sign):04X}{{]}}"
    if not sign.isprintable():
        return code
    return (
        sign if sign.isascii() or sign in _KNOWN else rf"\ifdefined\Uchar {sign}\else{code}\fi{{}}"
    )


def name(words: str, alignment: str = "centering") -> str:
    """A name in a cell. A long one is wrapped, wherever it has to be."""
    if len(words) < _WRAPPED_FROM:
        return text(words)
    between = r"\penalty9000{}"  # a break that is taken only if no space or hyphen will do
    spaced = unicodedata.normalize("NFC", words).split()
    joined = " ".join(text(w) if len(w) < 16 else between.join(map(text, w)) for w in spaced)
    return rf"\parbox[b]{{2.6cm}}{{\{alignment} {joined}}}"


def tabular(columns: str, *sections: Sequence[Sequence[str]]) -> str:
    """Sections of rows, with a rule between them. The cells are already LaTeX."""
    parts = ("".join(" & ".join(row) + " \\\\\n" for row in rows) for rows in sections if rows)
    body = "\\midrule\n".join(parts)
    return f"\\begin{{tabular}}{{{columns}}}\n\\toprule\n{body}\\bottomrule\n\\end{{tabular}}\n"


def table(label: str, caption: str, tabulars: Sequence[str], notes: Sequence[str] = ()) -> str:
    """A float to `\\input`, with the plain text of `caption` above it and of `notes` below."""
    lines = [
        "% Needs \\usepackage{booktabs}.\n\\begin{table}[htbp]\n\\centering\n",
        f"\\caption{{{text(caption)}}}\n\\label{{tab:{label}}}\n\\smallskip\\small\n",
        "\\par\\medskip\n".join(tabulars),
    ]
    if notes:
        lines += ["\\par\\smallskip\\footnotesize\\raggedright\n"]
        lines += [f"{text(note)}\\par\n" for note in notes]
    return "".join(lines) + "\\end{table}\n"

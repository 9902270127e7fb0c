"""The units that a header or a cell names."""

import re
from functools import lru_cache

from windsched_gym.wind.options import UNITS

_NAMES = {unit.lower(): unit for unit in UNITS}
_UNIT = re.compile(
    r"(\d ?)?(?<![a-z])(万kwh?|[kmg]wh?|(?<=[(\[])wh?(?=[)\]]))(\s*/\s*h|med|avg)?(?![a-z])"
)
_OTHER_WORDS = {"мвт": "mw", "квт": "kw", "兆瓦": "mw", "千瓦": "kw", "千kw": "mw", "amw": "mw"}
_OTHER_UNIT = re.compile(
    r"[°º€$£]|(?<![a-z])(m/?s(ec)?|km/?h|kph|mph|knots|deg(rees?)?|hz|rpm|hpa|[km]var?h?|kv)(?![a-z])"
    r"|/\s*[km]wh|[(\[]\s*(pu|p\.u\.)\s*[)\]]"
)
_LETTER_UNIT = re.compile(r"(?i)[(\[]\s*[vacm]\s*[)\]]")  # beside MW, it only letters the column


@lru_cache(maxsize=4096)
def units_in(text: str) -> frozenset[str]:
    """The units of power or energy that `text` names. MWh/h counts as MW.

    A size, such as the 100 MW in "Over100MW_MWh", counts only where there is no other unit.
    """
    found = [
        (bool(size), _NAMES[unit.removesuffix("h") if hourly else unit])
        for size, unit, hourly in _UNIT.findall(_abbreviated(text))
    ]
    return frozenset([unit for is_size, unit in found if not is_size] or [u for _, u in found])


def without_units(text: str) -> str:
    """`text` in lower case, less its units of power or energy."""
    return _UNIT.sub(r"\1", _abbreviated(text))


def names_other_unit(text: str) -> bool:
    """Whether `text` has the unit of a speed, an angle, a price or the like."""
    return bool(
        _OTHER_UNIT.search(text.lower()) or (_LETTER_UNIT.search(text) and not units_in(text))
    )


def _abbreviated(text: str) -> str:
    short = re.sub(r"(?<=[a-z]{2})(?=[kMG]W)|(?<=[A-Z]{3})(?=MWH?\b)", " ", text).lower()
    for word, prefix in (("kilo", "k"), ("mega", "m"), ("giga", "g")):
        short = re.sub(rf"{word}watts?[ -]?(hours?|stunden?)", f"{prefix}wh", short)
        short = re.sub(rf"{word}watts?", f"{prefix}w", short)
    for word, unit in _OTHER_WORDS.items():
        short = re.sub(rf"(?<![a-z]){word}", unit, short)
    short = re.sub(r"w([·.*]h|[·.* ]?[ч时時])", "wh", short)
    thousands = {"k": "mw", "m": "gw"}
    return re.sub(r"(?<=[(\[x×]) ?1[,. ]?000 ?([km])w", lambda m: f" {thousands[m[1]]}", short)

"""The encoding of a text file."""

import codecs
import re

from charset_normalizer import from_bytes

from windsched_gym.wind.cells.vocabulary import tags

SAMPLE_BYTES = 1 << 16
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


def detect_encoding(raw: bytes) -> tuple[str, bool]:
    """The encoding of `raw`, and whether it is only a guess."""
    for mark, encoding in _BOMS.items():
        if raw.startswith(mark):
            return encoding, False
    sample = raw[:SAMPLE_BYTES]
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

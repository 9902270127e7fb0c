"""What the words and units of a header may mean. The choice of roles judges what that proves."""

import re
import unicodedata
from functools import lru_cache

from windsched_gym.wind.options import UNITS

_PRICE = r"price|preis|prix|precio|prezzo|prijs|\b(eur|usd|aud|gbp)\b"
_WORDS = {
    "wind": r"wind(?!ow|ing)|eolien|eolic|\beolo|vind|tuul[ie]|wiatr|\bvetr|\bvitr|\bvjetr|\bszel"
    r"|ruzgar|eolian|\bvej[ao]\b|αιολικ|ветр|вітр|вятър|\bvento\b|\bviento\b|\bwnd\b|\bvte\b"
    r"|[風风][力电電]|풍력",
    "forecast": r"forecast|\bfcs?t\b|\bfc\b|predi[ck]|progno[osz]|previs|\bprevu|vorhersage"
    r"|voorspel|verwacht|ennuste|pronost|predpov|elorejel|tahmin|προβλεψ|прогноз|ahead|intra ?day"
    r"|\bstwpf\b|予測|想定|预测|預測|예측",
    # These may stand for a forecast of the wind, but as often for something else.
    "plan": r"basepoint|(?<!semi )(?<!non )schedul|expected|erwartet|(most )?likely|"
    r"\bplan(n|\b)|\bprogram|\bp ?50\b",
    "actual": r"actual|measur|meter|observ|realis|realiz|\breal|\breel|\bist\b|istwert|gemessen"
    r"|gemeten|mesur|medid|misur|effettiv|consuntiv|werkelijk|faktisk|toteut|rzeczyw|outturn"
    r"|hochrechnung|tatsachlich|факт|実績|实际|實際|실적",
    "output": r"generat|produ[ckz]|output|erzeug|einspeis|generac|geracao|opwek|tuotanto|power"
    r"|leistung|puissance|poten[cz]|vermogen|\bgen\b|発電|发电|發電|功率|出力|발전",
    "demand": r"demand|\bload\b|\b(netz|gesamt)?last\b|verbrauch|consom|consum|carga|carico"
    r"|forbru[gk]|fabbisogno|verbruik|belasting|kulutus|zapotrzeb|spotreba|nachfrage|fogyaszt"
    r"|tuketim|φορτιο|ζητηση|потреблен|споживан|需要|负荷|負荷|수요",
    "fixed": r"\bfixed\b|must run|base ?load",
    "other source": r"solar|solaire|\bpv\b|[pf]h?oto[vw]olta|\bzon\b|hydr|hidr|\bidr|wasser"
    r"|vann|vatten(?!fall)|nucle|kern(?! county)|coal|kohle|charbon|carbon|\bgas\b|erdgas|\bgaz\b"
    r"|biomas|thermal|termic|\boil\b|太[陽阳]|光伏|水[力电]|火[力电]|原子力|태양",
    "weather": r"speed|geschwind|vitesse|veloci|snelheid|hastig|nopeus|predkosc|\bm s\b|\bkm h\b"
    r"|direc[tc]|\bdir\b|richtung|(?<!au)gust|temperat|\bv ?wind|[風风][速向]|풍[속향]",
    "machine": r"rotor|\bpitch|nacelle|gondel|\byaw",
    "not power": r"capacit|capabil|kapazit|install|"
    + _PRICE
    + r"|curtail|abregel|constrain|share|anteil|\bperc"
    r"|\bpct|%|profile|theoret|potential|factor|penetration|\bbids?\b|error|reactive|\bchange"
    r"|fehler|erreur|deviat|abweich|\b[pq] ?[19]0\b|confidence|lower|upper|\bmin\b(?<!\d min)"
    r"|\bmax\b|\bstd\b|m(in|ax)imum|availab|verfugbar|residu|\bnet load\b|pump|\bid\b(?! \d)"
    r"|\bindex\b|possible|\bshed|load reduc|self consum|autoconsum|eigenverbr|制御|抑制|容量",
    "price": _PRICE,
    "sequence": r"sequence",
    "total": r"total|gesamt|\bsum|totaal|\bsomm|razem|yhteensa|celkem|aggregat|\ball\b|system ?wide"
    r"|\bi alt\b|всего|合[計计]",
    "turbine": r"turbin|\bturb\b|\bwtg|\bwea\b|aerogenera|[風风][機机車]",
    "site": r"turbin|\bturb\b|\bwtg|\bwea\b|\b(site|farm|park|plant|unit|station|facility|region"
    r"|area|fuel|name)\b|^(du|unit|turb)?id$",
    "offshore": r"off ?shore|\bmer\b|\bmarin|\b(see|zee)\b|hav(s|vind)|morsk",
    "onshore": r"on ?shore|terrestr|\bland(vind)?\b|ladow",
    "latest": r"most recent|latest",
    "intraday": r"intra ?day|hour ahead",
    "current": r"\bcurrent\b|aktuell",
    "ending": r"end(ing|e|time)\b|(\b|interval|period|hour)end\b"
    r"|\bhe\b|\bbis\b|\bfin\b|\bto\b|\btot\b",
    "starting": r"start|begin|\bvon\b|\bfrom\b|\bdebut\b|\bvan\b|inicio",
    "issued": r"publish|issue|creat|updat|revis|\brun\b|posted|changed",
    "time": r"dat[aeou]|time|zeit|stamp|fecha|epoch|unix|\butc\b|\bts\b|\bmtu\b|tijd|\btid"
    r"|aika|czas|日[時付期]|[時时][刻间間]|일시",
    "year": r"^(year|yr|jahr|annee|ano|anno|jaar|ar|vuosi|rok|年)$",
    "month": r"^(month|mon|monat|mois|mes|mese|maand|maned|manad|kuukausi|miesiac|月)$",
    "day": r"^(day|tag|jour|dia|giorno|dag|paiva|dzien|日)$",
    "hour": r"\b(hours?|hr|he|stunde|heures?|hora|ora|uur|timme|tunti|godz(ina)?|hodina|time)\b"
    r"|hour(end|begin)|時[刻間]|시간",
    "minute": r"^(minutes?|min|minuto|minuut|minuta)$",
    "period": r"period|interval|quarter|viertelstunde|\b(sp|ptu|isp|slot|position)\b",
    "repeated hour": r"\bdst|repeat",
}
_PATTERNS = {tag: re.compile(unicodedata.normalize("NFKD", words)) for tag, words in _WORDS.items()}
_KINDS = "wind forecast plan actual output demand onshore offshore latest intraday current"
_KIND_WORD = re.compile(rf"\w*(?:{'|'.join(_PATTERNS[tag].pattern for tag in _KINDS.split())})\w*")

SUBJECTS = frozenset({"wind", "other source", "demand", "fixed"})
"""The tags that say what a series is of."""
STATES = frozenset({"forecast", "plan", "actual"})
"""The tags that say whether a series was measured."""
SHORES = frozenset({"onshore", "offshore"})
TIMES = frozenset({"time", "year", "month", "day", "hour", "minute", "period"})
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


def fold(text: str) -> str:
    """Lower case without accents."""
    letters = unicodedata.normalize("NFKD", text.casefold().replace("ł", "l"))
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


@lru_cache(maxsize=8192)
def words(header: str) -> str:
    """The folded words of a header, apart and without units of power or energy."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", header)
    return " ".join(re.sub(r"[^\w%]|_", " ", fold(without_units(spaced))).split())


@lru_cache(maxsize=8192)
def tags(header: str) -> frozenset[str]:
    """Which of the ideas in `_WORDS` a header mentions."""
    found = {tag for tag, pattern in _PATTERNS.items() if pattern.search(words(header))}
    if found & {"weather", "machine"} or names_other_unit(header):
        found.add("not power")
    return frozenset(found)


def other_words(header: str) -> frozenset[str]:
    """The words that do not say what kind of series this is, such as the name of a region."""
    return frozenset(_KIND_WORD.sub("", words(header)).split()) - {"day", "in", "of", "from"}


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

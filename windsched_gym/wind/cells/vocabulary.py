"""What headers and month names mean, in the main European languages."""

import re
import unicodedata
from functools import lru_cache

from windsched_gym.wind.options import UNITS

_WORDS = {
    "wind": r"wind(?!ow)|eolien|eolic|\beolo|vind|tuuli|wiatr|\bvetr|\bvitr|\bvjetr|\bszel|ruzgar"
    r"|αιολικ|ветр|вітр|вятър|\bvento\b|\bviento\b|\bwnd\b|\bvte\b",
    "forecast": r"forecast|\bfcs?t\b|\bfc\b|predi[ck]|progno[sz]|previs|\bprevu|vorhersage|voorspel"
    r"|verwacht|ennuste|pronost|predpov|elorejel|tahmin|προβλεψ|прогноз|ahead|basepoint|schedul"
    r"|expected|erwartet|\bstwpf\b",
    "actual": r"actual|measur|meter|observ|realis|realiz|\breal|\breel|\bist\b|istwert|gemessen"
    r"|gemeten|mesur|medid|misur|effettiv|consuntiv|werkelijk|faktisk|toteut|rzeczyw|outturn"
    r"|hochrechnung|факт",
    "output": r"generat|produ[ckz]|output|erzeug|einspeis|generac|geracao|opwek|tuotanto|\bpower"
    r"|leistung|puissance|poten[czt]|vermogen",
    "demand": r"demand|\bload\b|\b(netz|gesamt)?last\b|verbrauch|consom|consum|carga|carico"
    r"|forbru[gk]|fabbisogno|verbruik|belasting|kulutus|zapotrzeb|spotreba|nachfrage|fogyaszt"
    r"|tuketim|φορτιο|ζητηση|потреблен|споживан",
    "fixed": r"\bfixed\b|must run|base ?load",
    "other source": r"solar|solaire|\bpv\b|[pf]h?oto[vw]olta|\bzon\b|hydr|hidr|idr|wasser"
    r"|vann|vatten|nucle|kern|coal|kohle|charbon|carbon|\bgas\b|erdgas|\bgaz\b|biomas|thermal"
    r"|termic|\boil\b",
    "not power": r"speed|geschwind|vitesse|veloci|snelheid|hastig|nopeus|predkosc|\bm s\b|\bkm h\b"
    r"|direc[tc]|richtung|capacit|kapazit|install|price|preis|prix|precio|prezzo|prijs|\beur\b"
    r"|\busd\b|curtail|abregel|constrain|share|anteil|\bperc|\bpct|%"
    r"|profile|theoret|factor|penetration|\bbids?\b|error"
    r"|fehler|erreur|deviat|abweich|\b[pq] ?[19]0\b|confidence|lower|upper|\bmin\b(?<!\d min)"
    r"|\bmax\b|\bstd\b|availab|verfugbar|residu|\bnet load\b|pump|temperat|\bid\b|\bindex\b",
    "total": r"total|gesamt|\bsum|totaal|\bsomm|razem|yhteensa|celkem|aggregat|\ball\b|system ?wide"
    r"|\bi alt\b|всего",
    "offshore": r"off ?shore|\bmer\b|\bmarin|\b(see|zee)\b|hav(s|vind)|morsk",
    "onshore": r"on ?shore|terrestr|\bland(vind)?\b|ladow",
    "latest": r"most recent|latest|intra ?day|\bcurrent\b|aktuell",
    "ending": r"\bend(ing|e)?\b|\bhe\b|\bbis\b|\bfin\b|\bto\b|\btot\b",
    "issued": r"publish|issue|creat|updat|revis|\brun\b",
    "time": r"dat[aeou]|time|zeit|stamp|fecha|epoch|unix|\butc\b|\bts\b|\bmtu\b|tijd|\btid"
    r"|aika|czas",
    "year": r"^(year|yr|jahr|annee|ano|anno|jaar|ar|vuosi|rok)$",
    "month": r"^(month|mon|monat|mois|mes|mese|maand|maned|manad|kuukausi|miesiac)$",
    "day": r"^(day|tag|jour|dia|giorno|dag|paiva|dzien)$",
    "hour": r"\b(hours?|hr|he|stunde|heures?|hora|ora|uur|timme|tunti|godz(ina)?|hodina|time)\b",
    "minute": r"^(minutes?|min|minuto|minuut|minuta)$",
    "period": r"period|interval|quarter|viertelstunde|\b(sp|ptu|isp|slot)\b",
    "repeated hour": r"\bdst|repeat",
}
_PATTERNS = {tag: re.compile(pattern) for tag, pattern in _WORDS.items()}
_UNIT = re.compile(r"(?<![a-z])([kmg]wh?|(?<=[(\[])wh?(?=[)\]]))(\s*/\s*h)?(?![a-z])")
_UNIT_NAMES = {unit.lower(): unit for unit in UNITS}

_MONTHS = (
    "jan ene gen sty tammi led ian",
    "feb fev lut helmi uno",
    "mar mrt maa mrz mae brez",
    "apr avr abr kwi huhti dub",
    "may mai mei mag maj touko kvet",
    "jun juin giu cze kesa cervn cerven iun",
    "jul juil lug lip heina cervenc cervenec iul",
    "aug aou ago sie elo srp",
    "sep set wrz syys zar",
    "oct okt ott out paz loka rij",
    "nov lis marras noi",
    "dec dez dic des gru joulu pros",
)
_MONTH_STEMS = sorted(
    ((stem, number) for number, stems in enumerate(_MONTHS, 1) for stem in stems.split()),
    key=lambda pair: -len(pair[0]),
)
_FILLERS = set(
    "de del of the den der le el il st nd rd th er r kl klo at um a "  # noqa: SIM905
    "mon monday tue tues tuesday wed wednesday thu thur thurs thursday fri friday sat saturday sun "
    "sunday mo di mi do fr sa so montag dienstag mittwoch donnerstag freitag samstag sonntag lundi "
    "mardi mercredi jeudi vendredi samedi dimanche lunes martes miercoles jueves viernes sabado "
    "domingo lunedi martedi mercoledi giovedi venerdi sabato domenica maandag dinsdag woensdag "
    "donderdag vrijdag zaterdag zondag".split()
)


def fold(text: str) -> str:
    """Lower case without accents."""
    letters = unicodedata.normalize("NFKD", text.casefold().replace("ł", "l"))
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


@lru_cache(maxsize=4096)
def tags(header: str) -> frozenset[str]:
    """Which of the ideas in `_WORDS` a header mentions."""
    spaced = fold(re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", header))
    words = " ".join(re.sub(r"[^\w%]|_", " ", spaced).split())
    return frozenset(tag for tag, pattern in _PATTERNS.items() if pattern.search(words))


def units_in(text: str) -> set[str]:
    """The units of power or energy that `text` names. MWh/h counts as MW."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[kMG]W)", " ", text).lower()
    for word, short in (("kilo", "k"), ("mega", "m"), ("giga", "g")):
        spaced = re.sub(rf"{word}watts?[ -]?(hours?|stunden?)", f"{short}wh", spaced)
        spaced = re.sub(rf"{word}watts?", f"{short}w", spaced)
    spaced = re.sub(r"w[·.*]h", "wh", spaced).replace("мвт", "mw")
    return {
        _UNIT_NAMES[unit.removesuffix("h") if hourly else unit]
        for unit, hourly in _UNIT.findall(spaced)
    }


def month_number(word: str) -> int | None:
    """The month that a folded word names, 0 for a word that dates may carry, or else None."""
    if word in _FILLERS:
        return 0
    return next((number for stem, number in _MONTH_STEMS if word.startswith(stem)), None)

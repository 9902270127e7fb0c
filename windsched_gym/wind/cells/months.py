"""The names of months in the main European languages."""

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


def month_number(word: str) -> int | None:
    """The month that a folded word names, 0 for a word that dates may carry, or else None."""
    if word in _FILLERS:
        return 0
    return next((number for stem, number in _MONTH_STEMS if word.startswith(stem)), None)

"""The reader's running report: what the data say, what it guessed, and what looks wrong."""

from collections.abc import Sequence

from windsched_gym.advice import advice

FACT, GUESS, WARNING = KINDS = "fact", "guess", "warning"


class Report:
    """Lines of three kinds. A line that holds for many files or sheets is said once."""

    def __init__(self) -> None:
        self._places: dict[tuple[str, str], dict[str, None]] = {}

    def say(self, line: str, place: str = "", kind: str = FACT) -> None:
        """Note `line`, which concerns the file or sheet called `place`."""
        places = self._places.setdefault((kind, advice(line)), {})
        if place:
            places[place] = None

    def guess(self, line: str, place: str = "") -> None:
        """Note a choice that the data suggest, but do not prove."""
        self.say(line, place, GUESS)

    def warn(self, line: str, place: str = "") -> None:
        """Note a sign that the result is not what the user wants."""
        self.say(line, place, WARNING)

    def include(self, other: "Report") -> None:
        """Note all that `other` holds."""
        for key, places in other._places.items():
            self._places.setdefault(key, {}).update(places)

    def lines(self, *kinds: str) -> tuple[str, ...]:
        """The lines of these kinds, in the order in which things were found."""
        return tuple(
            f"{name_places(list(places))}: {line}" if places else line
            for (kind, line), places in self._places.items()
            if kind in kinds
        )


def by_kind(
    lines: Sequence[str], guesses: Sequence[str], warnings: Sequence[str]
) -> dict[str, list[str]]:
    """A report's `lines` under the keys "facts", "guesses" and "warnings"."""
    facts = [line for line in lines if line not in (*guesses, *warnings)]
    return {"facts": facts, "guesses": list(guesses), "warnings": list(warnings)}


def name_places(places: list[str]) -> str:
    """The first of some files or sheets, and how many more there are."""
    return places[0] + f" and {len(places) - 1} more" * (len(places) > 1)

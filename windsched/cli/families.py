"""What the commands do where they are given a family in place of a scenario."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from windsched.cli import common
from windsched.cli.common import option
from windsched_bench.assignments import parse_assignments

if TYPE_CHECKING:
    from windsched_gym import Family

FAMILY = "A family of systems"
FamilyOption = Annotated[
    str | None,
    option(FAMILY, "A family in place of a scenario: mixed, or a TOML file.", metavar="NAME|FILE"),
]


def chosen_family(
    family: "str | Family | None", scenario: str | None, assignments: Iterable[str] | None
) -> "Family | None":
    """The family that `--family` or `--scenario` names, if any, with `--set` on its base."""
    from windsched_gym.families import Family, load_family, load_setting

    if family is not None and scenario is not None:
        raise ValueError("give either --scenario or --family")
    found = load_setting(scenario) if family is None else load_family(family)
    if not isinstance(found, Family):
        return None
    for name in parse_assignments(assignments or ()).keys() & found.ranges.keys():
        raise ValueError(f"{name} varies in this family, so --set cannot fix it")
    return Family(common.chosen_scenario(found.base, assignments), found.ranges, found.hidden)


def score_on_family(
    agent: Any, about: dict[str, Any], picture: Path | None, as_json: bool, options: dict[str, Any]
) -> None:
    """Print the score on a family, with a row for each system, and draw it if that is asked."""
    from windsched_bench import evaluate_family

    if picture is not None:
        from windsched_bench.plots import check_picture

        check_picture(picture)
    with common.working("Scoring") as progress, common.naming_agent_errors(str(agent)):
        score = evaluate_family(agent, progress=progress, **options)
    if picture is not None:
        score.plot(picture)
        about = about | {"picture": str(picture)}
    if as_json:
        return common.print_json(about | score.to_dict())
    facts, ranges = about | {"family": score.family_name}, score.family.ranges
    header = [*(name.replace("_", " ") for name in ranges), "gap"]
    for label, part in (("held-out", score), ("outside", score.outside)):
        if part is None:
            continue
        rows = [
            [*(f"{getattr(each.scenario, name):.3g}" for name in ranges), _percent(each.gap)]
            for each in sorted(part.scores, key=lambda each: -(each.gap or 0))
        ]
        common.print_table(header, rows, f"{len(rows)} {label} systems, worst first")
        if part.gap_interval is None:
            facts[f"{label} mean cost"] = f"{part.cost:.5e} AWPh per slot"
        else:
            facts[f"{label} mean gap"] = f"{_percent(part.gap)} (95%: {_span(part.gap_interval)})"
            facts[f"{label} worst gap"] = _percent(part.worst_gap)
        if part.family_interval is not None:
            facts["whole family"] = f"a mean gap of {_span(part.family_interval)} (95%)"
    notes = [*score.notes, *(score.outside.notes if score.outside else ())]
    return common.print_facts(facts, list(dict.fromkeys(notes)))


def _percent(gap: float | None) -> str:
    return "none" if gap is None else f"{gap:.2%}"


def _span(interval: tuple[float, float]) -> str:
    return " to ".join(map(_percent, interval))

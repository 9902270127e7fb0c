"""A comparison as tables: the cells that the terminal, Markdown and LaTeX share, and the CSV."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

from msgspec import Struct
from msgspec.structs import asdict

from windsched_bench.comparison import latex
from windsched_bench.comparison.result import MEAN, Agent, Comparison, Result
from windsched_bench.leaderboard.records import Interval
from windsched_bench.leaderboard.tables import short_count
from windsched_bench.writers import markdown_table, markdown_text

_AGENTS_ACROSS, _PAIRS_DOWN = 3, 36  # what fits on a page of LaTeX


class Estimate(NamedTuple):
    """A cell with a number and its interval, in words."""

    value: str
    interval: str = ""

    def __str__(self) -> str:
        return f"{self.value} {self.interval}".strip()


class Table(NamedTuple):
    """Its first `labels` columns hold names, and a rule parts its `sections` in LaTeX."""

    title: str
    caption: str
    header: list[str]
    sections: list[list[list[Any]]]
    labels: int

    @property
    def text_rows(self) -> list[list[str]]:
        """The rows of all sections."""
        return [list(map(str, row)) for rows in self.sections for row in rows]


def scores_table(found: Comparison) -> Table:
    """A column for each agent, and a row for each scenario."""
    by_scenario = {
        s: [each for each in found.results if each.scenario == s] for s in found.scenarios
    }
    scores = [
        [s + " (cost)" * any(map(_is_cost, own)), *map(_score, own)]
        for s, own in by_scenario.items()
    ]
    means = [
        _estimate(each.geometric_mean_gap, each.geometric_mean_gap_interval, _percent)
        for each in found.agents
    ]
    has_mean = len(found.averaged) > 1 and any(each.geometric_mean_gap for each in found.agents)
    facts = [
        ["seeds", *(_seeds(each, found.results) for each in found.agents)],
        ["training steps", *map(_steps, found.agents)],
    ]
    has_costs = any(map(_is_cost, found.results))
    what = "Gap to the optimum in percent"
    if has_costs:
        has_gaps = any(each.gap is not None for each in found.results)
        what = f"{what}, or cost in AWPh per slot," if has_gaps else "Cost in AWPh per slot"
    caption = (
        f"{what} under protocol {found.protocol}. Lower is better. A learner's figure is the "
        "interquartile mean of its seeds. Brackets hold 95% confidence intervals."
    )
    header = ["scenario", *(each.agent for each in found.agents)]
    return Table("Scores", caption, header, [scores, [[MEAN, *means]] * has_mean, facts], 1)


def pairs_table(found: Comparison) -> Table:
    """A row for each pair of agents."""
    rows = [
        [
            pair.agent,
            pair.other,
            _estimate(pair.ratio, pair.ratio_interval, _three_digits),
            _estimate(pair.probability_of_improvement, None, "{:.2f}".format),
        ]
        for pair in found.pairs
    ]
    caption = (
        f"Each pair of agents in {', '.join(found.averaged)}. The ratio is the geometric mean gap "
        "of A over that of B, with its 95% confidence interval, so A is better if it is under 1. "
        "The probability of improvement is the chance that a run of A beats a run of B, in a "
        "scenario drawn at random."
    )
    header = ["agent A", "agent B", "ratio of gaps", "probability of improvement"]
    return Table("Pairs", caption, header, [rows], 2)


def footnotes(found: Comparison) -> list[str]:
    """What each agent was told, and then the notes."""
    told = [
        f"{each.agent} was told: {each.told.rstrip('.')}."
        + f" It called {' and '.join(each.calls)} while it trained." * bool(each.calls)
        for each in found.agents
    ]
    return told + found.notes


def markdown(found: Comparison, picture: str | None) -> str:
    """Both tables, the picture of the curves if there is one, and all notes."""
    parts = ["# Comparison\n"]
    for table in scores_table(found), pairs_table(found):
        parts += [f"## {table.title}\n", f"{markdown_text(table.caption)}\n"]
        parts.append(markdown_table(table.header, table.text_rows))
    if picture:
        parts += ["## Learning curves\n", f"![Each agent's gap against its steps]({picture})\n"]
    notes = footnotes(found) + found.leaderboard_notes
    # A note may start with a name, which must not start a list of its own.
    parts += ["## Notes\n", "".join(f"- Note: {markdown_text(note)}\n" for note in notes)]
    return "\n".join(parts)


def scores_latex(found: Comparison) -> str:
    """The table of scores. Further agents go in further blocks, so that it fits a page's width."""
    table, count = scores_table(found), len(found.agents)
    blocks = -(-count // _AGENTS_ACROSS)
    ends = [1 + -(-count * block // blocks) for block in range(blocks + 1)]
    tabulars = [_tabular(table, [0, *range(*ends[i : i + 2])]) for i in range(blocks)]
    floats = [tabulars[first : first + 2] for first in range(0, blocks, 2)]
    return "".join(
        latex.table(*_heading("scores", table, i), own, footnotes(found) * (own is floats[-1]))
        for i, own in enumerate(floats)
    )


def pairs_latex(found: Comparison) -> str:
    """The table of pairs, in as many floats as it takes pages."""
    table = pairs_table(found)
    [rows] = table.sections
    pages = (rows[first : first + _PAIRS_DOWN] for first in range(0, len(rows), _PAIRS_DOWN))
    return "".join(
        latex.table(
            *_heading("pairs", table, i), [_tabular(table._replace(sections=[own]), range(4))]
        )
        for i, own in enumerate(pages)
    )


def scores_csv(found: Comparison) -> Iterator[dict[str, Any]]:
    """Each agent in each scenario, and then each agent's mean, which has no scenario."""
    agents = {each.agent: each for each in found.agents}
    means = [
        Result(
            scenario="",
            agent=each.agent,
            seeds=None,
            gap=each.geometric_mean_gap,
            gap_interval=each.geometric_mean_gap_interval,
            cost=None,
            cost_interval=None,
            error=None,
        )
        for each in found.agents
    ]
    for result in found.results + means:
        agent = agents[result.agent]
        about = {"training_steps": agent.training_steps, "protocol": found.protocol}
        yield flat(result) | about | {"told": agent.told, "calls": " ".join(agent.calls)}


def flat(row: Struct) -> dict[str, Any]:
    """A row for a CSV file, where each end of an interval has a column."""
    cells = {}
    for key, value in asdict(row).items():
        if (name := key.removesuffix("_interval")) == key:
            cells[key] = value
        else:
            cells[f"{name}_low"], cells[f"{name}_high"] = value or (None, None)
    return cells


def _heading(label: str, table: Table, place: int) -> tuple[str, str]:
    """The label and the caption of a table's float."""
    return (
        (f"{label}-{place + 1}", f"{table.title}, continued.") if place else (label, table.caption)
    )


def _tabular(table: Table, columns: Sequence[int]) -> str:
    def cell(value: Any, column: int) -> str:
        if not isinstance(value, Estimate):
            return latex.name(value, "raggedright" if column < table.labels else "centering")
        number, interval = (each.replace("-", "$-$") for each in value)
        return number + rf" {{\scriptsize {interval}}}" * bool(interval)

    sections = [
        [[cell(row[column], column) for column in columns] for row in rows]
        for rows in ([table.header], *table.sections)
    ]
    return latex.tabular("l" * table.labels + "c" * (len(columns) - table.labels), *sections)


def _estimate(value: float | None, interval: Interval | None, show: Callable[[float], str]) -> Any:
    if value is None:
        return "n/a"
    return Estimate(show(value), f"[{', '.join(map(show, interval))}]" if interval else "")


def _is_cost(result: Result) -> bool:
    return result.gap is None and result.cost is not None


def _score(result: Result) -> Any:
    if result.error:
        return "failed"
    if result.gap is None:
        return _estimate(result.cost, result.cost_interval, _three_digits)
    return _estimate(result.gap, result.gap_interval, _percent)


def _percent(gap: float) -> str:
    return f"{100 * gap:z.{2 if abs(gap) < 0.1 else 1 if abs(gap) < 1 else 0}f}"


def _three_digits(value: float) -> str:
    """With no exponent, which a table for print would need another form for."""
    exponent = int(f"{value:.2e}".partition("e")[2])
    return f"{value:.{max(2 - exponent, 0)}f}"


def _seeds(agent: Agent, results: Sequence[Result]) -> str:
    counts = sorted({each.seeds for each in results if each.agent == agent.agent and each.seeds})
    return " to ".join(map(str, dict.fromkeys(counts[:1] + counts[-1:]))) or "fixed policy"


def _steps(agent: Agent) -> str:
    if agent.training_steps:
        return short_count(agent.training_steps)
    return "none" if agent.group == "policy" else "not counted"

"""What a reader of a leaderboard should know besides its numbers."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator

from windsched_bench.leaderboard.board import Row
from windsched_bench.leaderboard.records import COUNTED, HYPERPARAMETERS, Groups, Record, calls_of
from windsched_bench.leaderboard.tables import row_label, short_count
from windsched_solvers.scoring.evaluation import CUT_SHORT

_REAL_ERRORS = (
    "Costs are on the test part of real errors, with block-bootstrap intervals. The row optimal is "
    "optimal only for the scenario's own distribution of errors, so another row may beat it here."
)
_FAMILY = (
    "This is a family. A gap is the mean over its held-out systems, each against its own optimum. "
    "The row nominal is the middle system's optimal policy, so it is told only that system's "
    "numbers. Learners see the fields that are not hidden."
)


def board_notes(groups: Groups, rows: list[Row]) -> list[str]:
    """The notes on each scenario and on each of its rows, and then those on the whole."""
    notes, places = [], defaultdict(list)
    for scenario in dict.fromkeys(name for name, *_ in groups):
        own = {row_label(*key[1:]): runs for key, runs in groups.items() if key[0] == scenario}
        shared = _shared_notes([run for runs in own.values() for run in runs])
        notes += [f"{scenario}: {note}" for note in shared]
        for agent, runs in own.items():
            for note in *_score_notes(runs, shared), *_run_notes(runs):
                places[f"{agent}: {note}"].append(scenario)
    notes += [", ".join([*scenarios, note]) for note, scenarios in places.items()]
    notes += [
        f"{row.scenario}: {row_label(row.agent, row.track)} beats the optimum beyond its error "
        "bar, which is a fault in windsched. Please report it."
        for row in rows
        if row.gap_interval and row.gap_interval[1] < 0
    ]
    notes += _mixed_code(groups)
    notes += _mixed_settings(groups)
    releases = {run.versions.get("windsched", "?") for runs in groups.values() for run in runs}
    if len(releases) > 1:
        notes.append(f"The runs were made by windsched {' and '.join(sorted(releases))}.")
    timed = (row for row in rows if row.training_seconds is not None)
    if len(processors := {name for row in timed for name in row.processors}) > 1:
        notes.append(
            f"The runs were made on {' and '.join(sorted(processors))}, so compare their training "
            "times only roughly."
        )
    return notes


def notes_on(notes: Iterable[str], rows: Iterable[Row]) -> list[str]:
    """Those of a leaderboard's notes that concern some of its rows, or their scenarios."""
    patterns = {"The runs were made"}
    for row in rows:
        names = row.scenario, row_label(row.agent, row.track), row.agent
        scenario, label, agent = map(re.escape, names)
        patterns |= {
            f"{scenario}: ",
            f"(.*, )?{scenario}, (.*, )?{label}: ",
            f"The runs of ({agent} come|{label} have) ",
        }
    return [note for note in notes if any(re.match(each, note) for each in patterns)]


def _mixed_settings(groups: Groups) -> Iterator[str]:
    firsts: dict[str, object] = {}
    mixed: dict[str, None] = {}
    for run in (run for runs in groups.values() for run in runs if run.kind == "learner"):
        label, own = row_label(run.agent, run.track), run.settings.get(HYPERPARAMETERS)
        if firsts.setdefault(label, own) != own:
            mixed[label] = None
    for label in mixed:
        yield (
            f"The runs of {label} have differing settings. A standard learner has one setting for "
            "all scenarios."
        )


def _mixed_code(groups: Groups) -> Iterator[str]:
    digests: dict[str, set[str]] = defaultdict(set)
    for (_, agent, _), runs in groups.items():
        digests[agent] |= {str(r.settings.get("code")) for r in runs if r.kind == "learner"}
    for agent in (agent for agent in digests if len(digests[agent]) > 1):
        yield (
            f"The runs of {agent} come from differing versions of its code. Enter it again, in "
            "all its scenarios and tracks."
        )


def _shared_notes(runs: list[Record]) -> list[str]:
    """The notes that every score in a scenario has, which are about the scenario."""
    lists = [run.score.notes for run in runs if not run.error]
    shared = [note for first in lists[:1] for note in first if all(note in own for own in lists)]
    if runs[0].setting.kind == "family":
        return [_FAMILY, *shared]
    if runs[0].protocol.tracks:  # such scores are cut short on purpose, as early ones are
        shared = [note for note in shared if not note.startswith(CUT_SHORT)]
    return [_REAL_ERRORS, *shared] if runs[0].protocol.real_errors else shared


def _score_notes(runs: list[Record], shared: list[str]) -> Iterator[str]:
    """Each note on a row's scores, with the checkpoint and the number of seeds that it is for."""
    counts = Counter(
        (None if score is run.score else score.training_steps, note)
        for run in runs
        for score in run.scores
        for note in score.notes
    )
    has_tracks = runs[0].protocol.tracks
    for (early, note), count in counts.items():
        if note not in shared and not ((early or has_tracks) and note.startswith(CUT_SHORT)):
            where = [f"at {short_count(early)} steps"] if early else []
            where += [f"{count} of {len(runs)} seeds"] if len(runs) > 1 else []
            yield f"{note} ({', '.join(where)})" if where else note


def _run_notes(runs: list[Record]) -> Iterator[str]:
    if runs[0].refused:
        yield f"This policy cannot be made here, so it has no row: {runs[0].error}"
    wanted = runs[0].protocol.seeds_in(runs[0].track)
    if runs[0].kind in COUNTED and len(runs) < wanted:
        # `benchmark --seeds` changes the protocol, while `enter --seeds` does a part of it.
        change = ", without --seeds (in Python, seeds)" if runs[0].kind == "learner" else ""
        yield (
            f"Only {len(runs)} of {wanted} seeds have run. For the rest, repeat the command that "
            f"made this row{change}."
        )
    used = [s.steps_used for run in runs for s in run.scores if s.steps_used is not None]
    if used and max(used) < (runs[0].track or 0) / 2:
        yield f"It used at most {max(used):,} of its steps. Only those from make_env are counted."
    if calls := calls_of(runs):
        yield (
            f"It called {' and '.join(calls)} while it trained, and so had knowledge of the model "
            "that its steps did not pay for."
        )
    costs = [run.score.cost for run in runs if not run.error]
    if len(set(costs)) < len(costs):
        yield "Some seeds score exactly alike. If they are one agent, the interval is too narrow."

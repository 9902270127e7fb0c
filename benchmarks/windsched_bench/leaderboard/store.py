"""A leaderboard's folder of finished runs: a JSON file each, so that work can resume.

Runs that are finished for good, such as the published ones, are packed into one file.
"""

import warnings
from collections import defaultdict
from collections.abc import Callable, Container, Iterable, Sequence
from pathlib import Path

from windsched_bench.folders import Change, ResultsFolder
from windsched_bench.leaderboard.protocol import Protocol
from windsched_bench.leaderboard.records import Record, RowKey, parse_record
from windsched_bench.leaderboard.runs import Outcome, Run
from windsched_bench.provenance import REDO, as_json, warn_of_other_releases
from windsched_bench.writers import as_plain, json_lines, last_listed, write_json, write_json_lines
from windsched_gym.families import Setting
from windsched_gym.files import PathLike

PACK = "runs.jsonl"


class RunStore:
    """The runs in `folder/runs` and `folder/runs.jsonl`, which all belong to one protocol version.

    Attributes:
        records: Each run's record, by its name.
    """

    def __init__(self, folder: PathLike) -> None:
        self.folder = Path(folder)
        lines = json_lines(self.folder / PACK)
        listed = {where: parse_record(line, where) for where, line in lines.items()}
        self._packed = {record.name for record in listed.values()}
        for path in sorted(self.folder.glob("runs/[!.]*.json")):
            record = parse_record(path.read_bytes(), str(path))
            if path == self.folder / record.name:
                listed[str(path)] = record
            else:
                warnings.warn(
                    f"{path} is left out: it is a copy of the run {record.name}. Delete it, or "
                    "give it that name",
                    stacklevel=1,
                )
        self._check_unmixed(listed)
        self.records = last_listed("run", listed, lambda record: record.name)

    @property
    def protocol(self) -> Protocol | None:
        """The protocol of the runs, if there are any."""
        return next((record.protocol for record in self.records.values()), None)

    @property
    def scenarios(self) -> dict[str, Setting]:
        """Each scenario or family that has runs, by its name."""
        return {record.scenario: record.setting for record in self.records.values()}

    def check_compatible(self, runs: Iterable[Run]) -> None:
        """Refuse runs of another protocol, or of another scenario under a name that is taken."""
        stored, scenarios = self.protocol, self.scenarios
        for run in runs:
            if stored not in (None, run.protocol):
                raise ValueError(
                    f"{self.folder} holds results of protocol {stored.version}, which are never "
                    f"mixed with those of {run.protocol.version}; choose another --out"
                )
            if (saved := scenarios.get(run.task.name, run.task.setting)) != run.task.setting:
                raise ValueError(
                    f"{self.folder} holds results for a different scenario called "
                    f"{run.task.name!r}{_on_order(saved, run.task.setting)}; rename yours, or "
                    "choose another --out"
                )

    def of(self, agent: str, scenarios: Container[str]) -> list[Record]:
        """The records of an agent in some scenarios."""
        own = (record for record in self.records.values() if record.agent == agent)
        return [record for record in own if record.scenario in scenarios]

    def kept(self, runs: Iterable[Run]) -> list[Record]:
        """The records of those `runs` that the folder has."""
        return [self.records[run.name] for run in runs if self.has(run)]

    def has(self, run: Run) -> bool:
        """Whether `run` has succeeded here with the same settings, under any release."""
        return (
            (record := self.records.get(run.name)) is not None
            and not record.error
            and (record.protocol, record.setting) == (run.protocol, run.task.setting)
            and (record.kind, record.settings) == (run.kind, as_json(run.settings))
            and record.training_seed == run.training_seed
            and record.evaluation_seed == run.task.evaluation_seed
        )

    def replace(
        self, change: Change, earlier: Iterable[Record], outcomes: Iterable[Outcome] = ()
    ) -> list[Record]:
        """Put new runs and their actors in the place of `earlier`, as part of `change`.

        If a new run failed in a scenario where one of `earlier` is good, nothing changes.

        Returns:
            The failures that were not saved for that reason.
        """
        earlier, outcomes = list(earlier), list(outcomes)
        failures = [record for record, _ in outcomes if record.error]
        good = {record.scenario for record in earlier if not record.error}
        if any(record.scenario in good for record in failures):
            return failures
        for record in earlier:
            (change.folder / record.name).unlink(missing_ok=True)  # if this change saved it
            change.remove(record.name)
            change.remove(Path(record.name).with_suffix(".npz"))
            del self.records[record.name]
        for record, actor in outcomes:
            path = change.folder / record.name
            if actor is not None:
                actor.save(path.with_suffix(".npz"))
            write_json(path, as_plain(record), indent=None)
            self.records[record.name] = parse_record(path.read_bytes(), str(path))
        changed = {record.name for record in earlier} | {record.name for record, _ in outcomes}
        if self._packed & changed:
            self._packed -= changed
            self._write_pack(change)
        return []

    def pack(self, change: Change) -> None:
        """Put every record in one file, as part of `change`. Actors stay where they are."""
        for name in self.records:
            (change.folder / name).unlink(missing_ok=True)
            if (self.folder / name).exists():
                change.remove(name)
        self._packed = set(self.records)
        self._write_pack(change)

    def _write_pack(self, change: Change) -> None:
        write_json_lines(
            change.folder / PACK, (as_plain(self.records[n]) for n in sorted(self._packed))
        )

    def _check_unmixed(self, listed: dict[str, Record]) -> None:
        examples = {record.protocol: where for where, record in listed.items()}
        if len(examples) > 1:
            versions = " and ".join(sorted(protocol.version for protocol in examples))
            self._refuse_mixture(f"the differing protocols {versions}", examples.values())
        first: dict[str, str] = {}
        for where, record in listed.items():
            other = first.setdefault(record.scenario, where)
            one, two = listed[other].setting, record.setting
            if one != two:
                kinds = f"two scenarios called {record.scenario!r}{_on_order(one, two)}"
                self._refuse_mixture(kinds, [other, where])

    def _refuse_mixture(self, kinds: str, places: Iterable[str]) -> None:
        raise ValueError(
            f"{self.folder} holds runs of {kinds}, which are never mixed; move the runs of each "
            f"to a folder of their own. Compare {' and '.join(places)}"
        )


def missing_runs(store: RunStore, runs: Sequence[Run], redo: bool, remedy: str = REDO) -> list[Run]:
    """The runs that have to be done, longest first, so that no worker waits long at the end."""
    store.check_compatible(runs)
    if not redo:
        warn_of_other_releases((record.versions for record in store.kept(runs)), remedy)
    return sorted((run for run in runs if redo or not store.has(run)), key=_effort, reverse=True)


def save_runs(
    folder: ResultsFolder,
    store: RunStore,
    runs: Sequence[Run],
    finished: Iterable[tuple[int, Outcome]],
    progress: Callable[[float], None] | None,
) -> list[Record]:
    """Save each run as it finishes, but replace good ones row by row. Returns unsaved failures."""
    waiting: dict[RowKey, list[Outcome]] = defaultdict(list)
    unsaved, pending, total = [], dict(enumerate(runs)), sum(map(_effort, runs))
    for index, outcome in finished:
        run = pending.pop(index)
        waiting[run.row].append(outcome)
        to_come = {each.name for each in pending.values() if each.row == run.row}
        redone = to_come | {record.name for record, _ in waiting[run.row]}
        earlier = [
            record
            for record in store.records.values()
            if record.row == run.row and (record.name in redone or _is_other_code(record, run))
        ]
        if not to_come or all(record.error for record in earlier):
            with folder.change() as change:
                unsaved += store.replace(change, earlier, waiting.pop(run.row))
        if progress is not None:
            progress(1 - sum(map(_effort, pending.values())) / total)
    return unsaved


def _is_other_code(record: Record, run: Run) -> bool:
    """Whether a seed is of another version of the learner, even one that is not run again."""
    return run.kind == "learner" and record.settings != run.settings


def _effort(run: Run) -> float:
    steps = 0 if run.training_seed is None else run.track or run.protocol.checkpoints[-1]
    return 1 + steps / 150_000


def _on_order(one: Setting, other: Setting) -> str:
    """What tells two families apart, if that is only the order of their ranges."""
    first, second = (each.to_dict() for each in (one, other))
    if "ranges" not in first or first["ranges"] != second.get("ranges"):
        return ""
    if list(first["ranges"]) == list(second["ranges"]):
        return ""
    orders = " against ".join(", ".join(each["ranges"]) for each in (first, second))
    return f" (the order of the ranges decides the held-out systems, and is {orders})"

"""A leaderboard's folder of finished runs: a JSON file each, so that work can resume.

Runs that are finished for good, such as the published ones, are packed into one file.
"""

import json
import warnings
from collections.abc import Container, Iterable
from pathlib import Path

from windsched_bench.folders import Change
from windsched_bench.leaderboard.protocol import Protocol
from windsched_bench.leaderboard.records import parse_record, protocol_of, read_record
from windsched_bench.leaderboard.runs import Outcome, Record, Run, slug
from windsched_bench.writers import json_lines, last_listed, write_json, write_json_lines
from windsched_gym.families import Setting, load_setting
from windsched_gym.files import PathLike

PACK = "runs.jsonl"


class RunStore:
    """The runs in `folder/runs` and `folder/runs.jsonl`, which all belong to one protocol version.

    Attributes:
        records: Each run's record, by `record_name`.
    """

    def __init__(self, folder: PathLike) -> None:
        self.folder = Path(folder)
        lines = json_lines(self.folder / PACK)
        listed = {where: parse_record(line, where) for where, line in lines.items()}
        self._packed = set(map(record_name, listed.values()))
        for path in sorted(self.folder.glob("runs/[!.]*.json")):
            if path == self.folder / (name := record_name(record := read_record(path))):
                listed[str(path)] = record
            else:
                warnings.warn(
                    f"{path} is left out: it is a copy of the run {name}. Delete it, or give it "
                    "that name",
                    stacklevel=1,
                )
        self._check_unmixed(listed)
        self.records = last_listed("run", listed, record_name)

    @property
    def protocol(self) -> Protocol | None:
        """The protocol of the runs, if there are any."""
        return next(map(protocol_of, self.records.values()), None)

    @property
    def scenarios(self) -> dict[str, Setting]:
        """Each scenario or family that has runs, by its name."""
        return {record["scenario"]: _setting_of(record) for record in self.records.values()}

    def check_compatible(self, runs: Iterable[Run]) -> None:
        """Refuse runs of another protocol, or of another scenario under a name that is taken."""
        stored, scenarios = self.protocol, self.scenarios
        for run in runs:
            if stored not in (None, run.protocol):
                raise ValueError(
                    f"{self.folder} holds results of protocol {stored.version}, which are never "
                    f"mixed with those of {run.protocol.version}; choose another --out"
                )
            if (saved := scenarios.get(run.scenario_name, run.scenario)) != run.scenario:
                raise ValueError(
                    f"{self.folder} holds results for a different scenario called "
                    f"{run.scenario_name!r}{_on_order(saved, run.scenario)}; rename yours, or "
                    "choose another --out"
                )

    def of(self, agent: str, scenarios: Container[str]) -> list[Record]:
        """The records of an agent in some scenarios."""
        own = (record for record in self.records.values() if record["agent"] == agent)
        return [record for record in own if record["scenario"] in scenarios]

    def good_record(self, run: Run) -> Record | None:
        """The record in the place of `run`, unless there is none or it is a failure."""
        record = self.records.get(record_name(run.describe()))
        return None if record is None or record["error"] else record

    def has(self, run: Run) -> bool:
        """Whether `run` has succeeded here with the same settings, under any release."""
        wanted, record = json.loads(json.dumps(run.describe())), self.good_record(run)
        del wanted["format_version"]
        if record is None or _setting_of(record) != run.scenario:
            return False
        return all(record.get(key) == wanted[key] for key in wanted)

    def save(self, change: Change, outcomes: Iterable[Outcome]) -> None:
        """Add runs, with their actors, as part of `change`."""
        replaced = []
        for record, actor in outcomes:
            replaced.append(record_name(record))
            path = change.folder / record_name(record)
            if actor is not None:
                actor.save(path.with_suffix(".npz"))
            write_json(path, record, indent=None)
            self.records[record_name(record)] = read_record(path)
        self._unpack(change, replaced)

    def remove(self, change: Change, records: Iterable[Record]) -> None:
        """Delete runs, with their actors, as part of `change`."""
        for name in (names := list(map(record_name, records))):
            change.remove(name)
            change.remove(Path(name).with_suffix(".npz"))
            del self.records[name]
        self._unpack(change, names)

    def pack(self, change: Change) -> None:
        """Put every record in one file, as part of `change`. Actors stay where they are."""
        for name in self.records:
            (change.folder / name).unlink(missing_ok=True)
            if (self.folder / name).exists():
                change.remove(name)
        self._packed = set(self.records)
        self._write_pack(change)

    def _unpack(self, change: Change, names: Iterable[str]) -> None:
        if dropped := self._packed.intersection(names):
            self._packed -= dropped
            self._write_pack(change)

    def _write_pack(self, change: Change) -> None:
        write_json_lines(change.folder / PACK, (self.records[n] for n in sorted(self._packed)))

    def _check_unmixed(self, listed: dict[str, Record]) -> None:
        examples = {protocol_of(record): where for where, record in listed.items()}
        if len(examples) > 1:
            versions = " and ".join(sorted(protocol.version for protocol in examples))
            self._refuse_mixture(f"the differing protocols {versions}", examples.values())
        first: dict[str, str] = {}
        for where, record in listed.items():
            other = first.setdefault(record["scenario"], where)
            one, two = _setting_of(listed[other]), _setting_of(record)
            if one != two:
                kinds = f"two scenarios called {record['scenario']!r}{_on_order(one, two)}"
                self._refuse_mixture(kinds, [other, where])

    def _refuse_mixture(self, kinds: str, places: Iterable[str]) -> None:
        raise ValueError(
            f"{self.folder} holds runs of {kinds}, which are never mixed; move the runs of each "
            f"to a folder of their own. Compare {' and '.join(places)}"
        )


def _setting_of(record: Record) -> Setting:
    """The object to compare. Equal dicts may be families whose ranges are in another order."""
    return load_setting(record["scenario_fields"])


def _on_order(one: Setting, other: Setting) -> str:
    """What tells two families apart, if that is only the order of their ranges."""
    first, second = (each.to_dict() for each in (one, other))
    if "ranges" not in first or first["ranges"] != second.get("ranges"):
        return ""
    if list(first["ranges"]) == list(second["ranges"]):
        return ""
    orders = " against ".join(", ".join(each["ranges"]) for each in (first, second))
    return f" (the order of the ranges decides the held-out systems, and is {orders})"


def record_name(record: Record) -> str:
    """Where in a folder a run's record goes. Its actor has the same name, ending in `.npz`."""
    track = f".{record['track']}" if record["track"] else ""
    return f"runs/{slug(record['scenario'])}.{slug(record['agent'])}{track}.{record['index']}.json"

"""A leaderboard's folder of finished runs: a JSON file each, so that work can resume."""

import json
from collections.abc import Iterable
from pathlib import Path

from windsched_bench.leaderboard.protocol import Protocol
from windsched_bench.leaderboard.runs import FORMAT_VERSION, Outcome, Record, Run, slug
from windsched_bench.writers import write_json
from windsched_gym import Scenario
from windsched_gym.files import PathLike, check_format_version

_KEYS = {"protocol", "scenario", "scenario_fields", "agent", "kind", "index", "settings"}
_KEYS |= {"command", "versions", "scores", "error"}


class RunStore:
    """The runs under `folder/runs`, which all belong to one protocol version."""

    def __init__(self, folder: PathLike) -> None:
        self.folder = Path(folder)
        if self.folder.exists() and not self.folder.is_dir():
            raise NotADirectoryError(f"{folder} is a file; give a folder for the leaderboard")
        self.records = {path: _read(path) for path in sorted(self.folder.glob("runs/*.json"))}
        versions = sorted({record["protocol"]["version"] for record in self.records.values()})
        if len(versions) > 1:
            raise ValueError(
                f"{folder} holds runs of the protocols {' and '.join(versions)}, which are never "
                "mixed; move the runs of each to a folder of their own"
            )

    @property
    def protocol(self) -> Protocol | None:
        """The protocol of the runs, if there are any."""
        for record in self.records.values():
            fields = record["protocol"].items()
            values: Record = {k: tuple(v) if isinstance(v, list) else v for k, v in fields}
            return Protocol(**values)
        return None

    def check_compatible(self, runs: Iterable[Run]) -> None:
        """Refuse runs of another protocol, or of another scenario under a name that is taken."""
        stored = self.protocol
        scenarios = {r["scenario"]: r["scenario_fields"] for r in self.records.values()}
        for run in runs:
            if stored is not None and stored.version != run.protocol.version:
                raise ValueError(
                    f"{self.folder} holds results of protocol {stored.version}, which are never "
                    f"mixed with those of {run.protocol.version}; choose another --out"
                )
            if scenarios.get(run.scenario_name) not in (None, run.scenario.to_dict()):
                raise ValueError(
                    f"{self.folder} holds results for a different scenario called "
                    f"{run.scenario_name!r}; rename yours, or choose another --out"
                )

    def has(self, run: Run) -> bool:
        """Whether `run` has succeeded here, with the same settings, under any release."""
        wanted = json.loads(json.dumps(run.describe()))
        record = self.records.get(self.path(wanted))
        return (
            record is not None
            and record["error"] is None
            and all(record.get(key) == value for key, value in wanted.items())
        )

    def save(self, outcome: Outcome) -> None:
        """Write a run atomically. The record goes last, so it vouches for the actor."""
        path = self.path(outcome.record)
        if outcome.actor is not None:
            outcome.actor.save(path.with_suffix(".npz"))
        write_json(path, outcome.record, indent=None)
        self.records[path] = _read(path)

    def remove(self, record: Record) -> None:
        """Delete a run."""
        self.path(record).unlink()
        del self.records[self.path(record)]

    def path(self, record: Record) -> Path:
        """Where a run's record goes. Its actor has the same name, ending in `.npz`."""
        name = f"{slug(record['scenario'])}.{slug(record['agent'])}.{record['index']}.json"
        return self.folder / "runs" / name


def _read(path: Path) -> Record:
    try:
        record = json.loads(path.read_bytes())
        version = int(record["format_version"])
        if version == FORMAT_VERSION and (missing := _KEYS - record.keys()):
            raise ValueError(f"it lacks {', '.join(sorted(missing))}")
        if version == FORMAT_VERSION:  # a field that the record lacks has its default
            record["scenario_fields"] = Scenario(**record["scenario_fields"]).to_dict()
    except (KeyError, TypeError, ValueError) as error:
        raise ValueError(f"{path} is not a run's record ({error}); delete it to redo it") from None
    check_format_version(path, version, FORMAT_VERSION)
    return record

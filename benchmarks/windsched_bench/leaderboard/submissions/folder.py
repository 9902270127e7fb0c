"""Reading an entry's folder."""

import codecs
import tomllib
from collections.abc import Sequence
from importlib.metadata import distributions
from pathlib import Path
from typing import Annotated, Any

import msgspec
from msgspec import Meta, Struct
from packaging.requirements import InvalidRequirement, Requirement

from windsched_bench.agents.loading import IMPORT_PATH
from windsched_bench.leaderboard.entries import MAX_TOLD_LENGTH, check_name, row_name
from windsched_bench.leaderboard.learners.code import Code, digest_of, read_files
from windsched_bench.leaderboard.learners.entering import learner_runs
from windsched_bench.leaderboard.protocol import FULL_3, FULL_4, Protocol
from windsched_bench.leaderboard.records import Count, Record
from windsched_bench.leaderboard.runs import Run
from windsched_bench.leaderboard.store import RunStore
from windsched_bench.leaderboard.tasks import task_for
from windsched_gym.checks import check_choice, check_count
from windsched_gym.extras import MissingExtraError
from windsched_gym.families import load_setting
from windsched_gym.files import PathLike, check_format_version, naming_damage

FORMAT_VERSION = 2
RESULTS = "results"
_FILE, _REQUIREMENTS = "entry.toml", "requirements.txt"

Names = Annotated[tuple[str, ...], Meta(min_length=1)]


class Entry(Struct, kw_only=True):
    """What an entry's folder holds. The fields up to `tracks` are those of its `entry.toml`.

    Attributes:
        told: What it knows of a scenario beyond observations and rewards, if it says.
        learner: `file.py:attribute`, or None if the entry has `agents` that were trained elsewhere.
        scenarios: The default is the protocol's, and at least those of `full-3`.
        tracks: The budgets of steps that a learner enters. The default is those of the protocol.
        files: All that can change a result, by its path in the folder.
    """

    format_version: int
    name: str
    description: Annotated[str, Meta(min_length=1, max_length=500)]
    told: Annotated[str, Meta(min_length=1, max_length=MAX_TOLD_LENGTH)] | None = None
    learner: str | None = None
    agents: Names = ()
    scenarios: Names = ()
    tracks: Annotated[tuple[Count, ...], Meta(min_length=1)] = ()
    folder: Path = Path()
    files: dict[str, bytes] = {}

    @property
    def code(self) -> Code | None:
        """The learner's code, with every file of the folder."""
        if self.learner is None:
            return None
        module, _, attribute = self.learner.rpartition(":")
        return Code(module, attribute, self.folder, self.files)

    def described(self, record: Record) -> Record:
        """One of its records, with what a leaderboard shows beside the results."""
        return msgspec.structs.replace(record, description=self.description, told=self.told)

    def runs(
        self,
        protocol: Protocol,
        scenarios: Sequence[str] | None = None,
        tracks: Sequence[int] | None = None,
        seeds: int | None = None,
    ) -> list[Run]:
        """The entry's runs under `protocol`, or the part of them that is chosen."""
        own = self.scenarios or tuple(dict.fromkeys([*FULL_3.scenarios, *protocol.scenarios]))
        for name in scenarios or ():
            check_choice("scenario of this entry", name, own)
        if self.tracks:
            for track in tracks or ():
                check_choice("track of this entry", str(track), list(map(str, self.tracks)))
        tasks = [task_for(name, load_setting(name)) for name in dict.fromkeys(scenarios or own)]
        command = f"windsched check-entry {self.folder.parent.name}/{self.folder.name}"
        if self.code is not None:
            runs = learner_runs(
                protocol, tasks, self.name, self.code, tracks or self.tracks, command=command
            )
            most = 1 + max(run.index for run in runs)  # a folder holds the protocol's seeds alone
            count = most if seeds is None else check_count("seeds", seeds, 1, most)
            return [run for run in runs if run.index < count]
        if tracks or seeds:
            raise ValueError("tracks and seeds apply to a learner, and this entry has agents")
        settings = [{"source": source, "code": digest_of(self.files)} for source in self.agents]
        agent = row_name(self.name, protocol)
        return [
            Run(protocol, task, agent, "entry", index, own, command)
            for task in tasks
            for index, own in enumerate(settings)
        ]

    def check_requirements(self) -> None:
        """Raise unless the packages that the folder's `requirements.txt` names are installed."""
        path = self.folder / _REQUIREMENTS
        for line in _decoded(path).splitlines() if _REQUIREMENTS in self.files else ():
            try:
                wanted = Requirement(line.partition(" #")[0])
            except InvalidRequirement:  # a comment, or one of pip's options
                continue
            if wanted.marker is None or wanted.marker.evaluate():
                found = next((each.version for each in distributions(name=wanted.name)), None)
                if found is None or not wanted.specifier.contains(found, prereleases=True):
                    raise MissingExtraError(
                        f"{self.name} needs {wanted}, and {found or 'none'} is installed; run: "
                        f"pip install -r {path}"
                    )

    def results(self, protocol: Protocol) -> list[Record]:
        """The saved records, with the description. They must be whole, and from these files."""
        store, runs = RunStore(self.folder / RESULTS), self.runs(protocol)
        if not all(map(store.has, runs)):
            raise ValueError(
                f"{self.folder} lacks results from its present files under {protocol.version}; "
                f"run: windsched check-entry {self.folder} --protocol {protocol.version}"
            )
        return [self.described(record) for record in store.kept(runs)]


def read_entry(folder: PathLike) -> Entry:
    """Read and check an entry's folder. None of its code runs."""
    path = Path(folder, _FILE)
    if not path.is_file():
        raise FileNotFoundError(f"{folder} is not an entry: it has no {_FILE}")
    text = _decoded(path)
    with naming_damage(path, "is not valid TOML"):
        table = tomllib.loads(text)
    version = check_count(f"format_version in {path}", table.get("format_version"))
    check_format_version(path, version, FORMAT_VERSION)
    try:
        return _checked(path.parent.resolve(), table)
    except (ValueError, msgspec.ValidationError) as error:
        raise ValueError(f"{path}: {error}") from None


def _decoded(path: Path) -> str:
    raw = read_files(path.parent, [path])[path.name]
    is_wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        return "\n".join(raw.decode("utf-16" if is_wide else "utf-8-sig").splitlines())
    except UnicodeDecodeError:
        raise ValueError(f"{path} is in an unknown encoding; save it as UTF-8") from None


def _checked(folder: Path, table: dict[str, Any]) -> Entry:
    for key, value in table.items():
        check_choice("key", key, Entry.__struct_fields__[:-2])
        if key in ("description", "told") and isinstance(value, str):
            table[key] = " ".join(value.split())
    entry = msgspec.convert(table, Entry)
    check_name(entry.name)
    if ("learner" in table) == ("agents" in table):
        raise ValueError("give either learner or agents")
    for scenario in entry.scenarios:
        check_choice("scenario", scenario, FULL_4.columns)
    if (learner := entry.learner) is None and entry.tracks:
        raise ValueError("tracks are for a learner, and this entry has agents")
    if learner is not None and not (IMPORT_PATH.fullmatch(learner) and ".py:" in learner):
        raise ValueError(f"learner must be file.py:attribute, got {learner!r}")
    entry.folder, entry.agents = folder, tuple(dict.fromkeys(entry.agents))
    entry.files = read_files(folder, filter(lambda path: _counts(path, folder), folder.rglob("*")))
    for source in [learner] if learner else entry.agents:
        if (file := source.rpartition(":")[0] or source) not in entry.files:
            raise ValueError(f"{file} is not a file in the entry's folder")
    return entry


def _counts(path: Path, folder: Path) -> bool:
    """Whether `path` is a file that a result may depend on."""
    parts = path.relative_to(folder).parts
    is_hidden = any(part.startswith(".") or part == "__pycache__" for part in parts)
    return path.is_file() and not is_hidden and parts[0] not in (_FILE, "README.md", RESULTS)

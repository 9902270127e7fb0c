"""Reading an entry's folder."""

import codecs
import tomllib
from collections.abc import Sequence
from dataclasses import dataclass
from importlib.metadata import distributions
from pathlib import Path
from typing import Any

import msgspec
from packaging.requirements import InvalidRequirement, Requirement

from windsched_bench.agents.loading import IMPORT_PATH
from windsched_bench.leaderboard.entries import check_name, row_name
from windsched_bench.leaderboard.learners.code import Code, digest_of, read_files
from windsched_bench.leaderboard.learners.entering import learner_runs
from windsched_bench.leaderboard.protocol import FULL_3, Protocol
from windsched_bench.leaderboard.records import Record
from windsched_bench.leaderboard.runs import Run
from windsched_bench.leaderboard.store import RunStore
from windsched_bench.leaderboard.tasks import task_for
from windsched_gym.checks import check_choice, check_count
from windsched_gym.extras import MissingExtraError
from windsched_gym.files import PathLike, check_format_version

FORMAT_VERSION = 2
RESULTS = "results"
MAX_DESCRIPTION_LENGTH, MAX_TOLD_LENGTH = 500, 80
_FILE, _REQUIREMENTS = "entry.toml", "requirements.txt"
_KEYS = (
    "format_version",
    "name",
    "description",
    "told",
    "learner",
    "agents",
    "scenarios",
    "tracks",
)


@dataclass(frozen=True)
class Entry:
    """What an entry's folder holds.

    Attributes:
        learner: `file.py:attribute`, or None if the entry has `agents` that were trained elsewhere.
        told: What it knows of a scenario beyond observations and rewards, if it says.
        tracks: The budgets of steps that a learner enters. None is all those of the protocol.
        files: All that can change a result, by its path in the folder.
    """

    folder: Path
    name: str
    description: str
    told: str | None
    tracks: list[int] | None
    learner: str | None
    agents: list[str]
    scenarios: list[str]
    files: dict[str, bytes]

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
        for name in scenarios or ():
            check_choice("scenario of this entry", name, self.scenarios)
        if self.tracks:
            for track in tracks or ():
                check_choice("track of this entry", str(track), list(map(str, self.tracks)))
        tasks = [
            task_for(name, FULL_3.columns[name])
            for name in dict.fromkeys(scenarios or self.scenarios)
        ]
        command = f"windsched check-entry {self.folder.parent.name}/{self.folder.name}"
        if self.code is not None:
            return learner_runs(
                protocol, tasks, self.name, self.code, tracks or self.tracks, seeds, command
            )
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
    table = _read_table(path)
    version = check_count(f"format_version in {path}", table.get("format_version"))
    check_format_version(path, version, FORMAT_VERSION)
    try:
        return _checked(path.parent.resolve(), table)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def _decoded(path: Path) -> str:
    raw = read_files(path.parent, [path])[path.name]
    is_wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        return "\n".join(raw.decode("utf-16" if is_wide else "utf-8-sig").splitlines())
    except UnicodeDecodeError:
        raise ValueError(f"{path} is in an unknown encoding; save it as UTF-8") from None


def _read_table(path: Path) -> dict[str, Any]:
    text = _decoded(path)
    try:
        return tomllib.loads(text)
    except (RecursionError, ValueError) as error:
        raise ValueError(f"{path} is not valid TOML: {error}") from None


def _checked(folder: Path, table: dict[str, Any]) -> Entry:
    for key in table:
        check_choice("key", key, _KEYS)
    check_name(name := _text(table, "name"))
    description = _sentence(table, "description", MAX_DESCRIPTION_LENGTH)
    told = _sentence(table, "told", MAX_TOLD_LENGTH) if "told" in table else None
    if ("learner" in table) == ("agents" in table):
        raise ValueError("give either learner or agents")
    learner = _text(table, "learner") if "learner" in table else None
    agents = [] if learner else _texts(table, "agents")
    scenarios = _texts({"scenarios": list(FULL_3.scenarios)} | table, "scenarios")
    for scenario in scenarios:
        check_choice("scenario", scenario, FULL_3.columns)
    if (tracks := table.get("tracks")) is not None:
        if not learner or not isinstance(tracks, list) or not tracks:
            raise ValueError(
                f"tracks must be a list such as [100000], for a learner; got {tracks!r}"
            )
        tracks = [check_count("each of tracks", track) for track in tracks]
    files = read_files(folder, filter(lambda path: _counts(path, folder), folder.rglob("*")))
    if learner and not (IMPORT_PATH.fullmatch(learner) and ".py:" in learner):
        raise ValueError(f"learner must be file.py:attribute, got {learner!r}")
    for source in [learner] if learner else agents:
        if (file := source.rpartition(":")[0] or source) not in files:
            raise ValueError(f"{file} is not a file in the entry's folder")
    return Entry(folder, name, description, told, tracks, learner, agents, scenarios, files)


def _counts(path: Path, folder: Path) -> bool:
    """Whether `path` is a file that a result may depend on."""
    parts = path.relative_to(folder).parts
    is_hidden = any(part.startswith(".") or part == "__pycache__" for part in parts)
    return path.is_file() and not is_hidden and parts[0] not in (_FILE, "README.md", RESULTS)


def _text(table: dict[str, Any], key: str) -> str:
    if not isinstance(value := table.get(key), str) or not value.strip():
        raise ValueError(f"{key} must be some text, got {value!r}")
    return value


def _sentence(table: dict[str, Any], key: str, most: int) -> str:
    if len(text := " ".join(_text(table, key).split())) > most:
        raise ValueError(f"{key} must be at most {most} characters")
    return text


def _texts(table: dict[str, Any], key: str) -> list[str]:
    values = table[key]
    if not isinstance(values, list) or not values or not all(type(v) is str for v in values):
        raise ValueError(f"{key} must be a list of at least one text, got {values!r}")
    return list(dict.fromkeys(values))

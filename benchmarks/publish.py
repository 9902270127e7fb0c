"""Update the published results in the package, and the manual's table and picture.

python benchmarks/publish.py --run             do the runs that entries/ and unpublished/ lack
python benchmarks/publish.py DIR               publish a finished `windsched benchmark --full`
python benchmarks/publish.py --policies        score the built-in policies again; nothing is trained
python benchmarks/publish.py --policies zero   the same, for the named ones and `optimal`
python benchmarks/publish.py --tables          only rebuild what is made from the records

The last four also take in the results of the folders in `entries/`.
"""

import argparse
import re
import shutil
import sys
import tempfile
from pathlib import Path
from typing import Any

from windsched_bench.agents.loading import PUBLISHED
from windsched_bench.agents.network import load_network
from windsched_bench.algorithms import LEARNERS
from windsched_bench.folders import lock_folder
from windsched_bench.leaderboard.benchmark import protocol_runs, run_benchmark
from windsched_bench.leaderboard.charts import ranking_figure
from windsched_bench.leaderboard.overview import headline_markdown
from windsched_bench.leaderboard.protocol import FULL_4
from windsched_bench.leaderboard.runs import Outcome
from windsched_bench.leaderboard.store import RunStore
from windsched_bench.leaderboard.submissions.checking import check_entry, take_in_entries
from windsched_bench.leaderboard.submissions.folder import RESULTS, Entry, read_entry
from windsched_bench.leaderboard.summary import group_runs, median_run, summarise
from windsched_bench.plots import save_figure
from windsched_gym.checks import check_choice
from windsched_gym.files import write_text

ROOT = Path(__file__).parent.parent
PAGE, PICTURE = ROOT / "docs" / "results.md", ROOT / "docs" / "images" / "results.svg"
ENTRIES, UNPUBLISHED = ROOT / "entries", ROOT / "benchmarks" / "unpublished"
_TABLE = re.compile(r"(?<=<!-- leaderboard -->\n).*(?=<!-- /leaderboard -->)", re.DOTALL)


def run() -> None:
    """Carry the protocol on, in folders that Git keeps, so that another machine can finish it."""
    entries = [read_entry(folder) for folder in sorted(ENTRIES.glob("[!.]*/"))]
    for entry in entries:
        entry.check_requirements()  # now, and not after hours
    for entry in entries:
        run_entry(entry)
    command = f"windsched benchmark --protocol {FULL_4.version}"
    try:
        run_benchmark(UNPUBLISHED, FULL_4, command=command, progress=lambda x: print(f"{x:.1%}"))
    finally:
        pack(UNPUBLISHED)


def run_entry(entry: Entry) -> None:
    """Do the rows that an entry's folder lacks, and save each as it is finished."""
    saved = RunStore(entry.folder / RESULTS)
    lacking = [run.row for run in entry.runs(FULL_4) if not saved.has(run)]
    for scenario, name, track in dict.fromkeys(lacking):
        print(f"{name} in {scenario}" + f" at {track} steps" * bool(track), flush=True)
        tracks = [track] if track else None
        [row] = check_entry(entry.folder, [scenario], tracks=tracks, protocol=FULL_4)["rows"]
        if row["error"]:
            raise ValueError(f"{name} on {scenario}: {row['error']}")
        pack(saved.folder)


def pack(path: Path) -> None:
    """Put the records of a folder into one file."""
    with lock_folder(path) as folder, folder.change() as change:
        if (store := RunStore(path)).records:
            store.pack(change)


def publish(folder: str) -> None:
    """Publish the runs in `folder`, which must be the whole protocol, and each median actor."""
    with lock_folder(folder):
        source, runs = RunStore(folder), protocol_runs(FULL_4)
        if lacking := sum(not source.has(run) for run in runs):
            raise ValueError(
                f"{folder} lacks {lacking} of the {len(runs)} runs of {FULL_4.version}"
            )
        records = source.kept(runs)
        actors = {
            f"{agent}-{scenario}.npz": load_network(
                Path(folder, median_run(own).name).with_suffix(".npz")
            )
            for (scenario, agent, track), own in group_runs(records).items()
            if agent in LEARNERS and track == FULL_4.checkpoints[-1]
        }
    for entry in ENTRIES.glob("[!.]*/"):
        read_entry(entry).results(FULL_4)  # so that nothing is replaced unless all of it can be
    with lock_folder(PUBLISHED) as published, published.change() as change:
        for name, actor in actors.items():
            actor.save(change.folder / "agents" / name)
        target = RunStore(PUBLISHED)
        target.replace(change, target.records.values(), map(Outcome, records))


def redo_policies(names: list[str]) -> list[dict[str, Any]]:
    """Make and score the policies `names` again, or all of them. Returns the failures."""
    protocol, failed = RunStore(PUBLISHED).protocol, []
    assert protocol is not None
    runs = [run for run in protocol_runs(protocol) if run.kind == "policy"]
    for name in names:
        check_choice("policy", name, dict.fromkeys(run.agent for run in runs))
    words = [f"windsched benchmark --protocol {protocol.version}", *(f"--agent {n}" for n in names)]
    for kind in protocol.scenarios, protocol.families:
        own = {run.agent for run in runs if run.task.name in kind}
        if agents := sorted(own.intersection(names or own)):
            columns = {name: protocol.columns[name] for name in kind}
            options = {"redo": True, "command": " ".join(words)}
            board = run_benchmark(PUBLISHED, protocol, columns, agents, **options)
            failed += board.get("unsaved", [])
    return failed


def main() -> None:
    """Do what the command line asks, and put the result in the manual."""
    parser = argparse.ArgumentParser(usage=__doc__)
    choice = parser.add_mutually_exclusive_group(required=True)
    choice.add_argument("folder", nargs="?")
    choice.add_argument("--run", action="store_true")
    choice.add_argument("--policies", nargs="*")
    choice.add_argument("--tables", action="store_true")
    given, failed = parser.parse_args(), []
    if given.run:
        return run()
    if given.policies is not None:
        failed = redo_policies(given.policies)
    elif given.folder:
        publish(given.folder)
    with tempfile.TemporaryDirectory() as scratch:
        ready = Path(scratch, ENTRIES.name)
        for folder in ENTRIES.glob("[!.]*/"):
            if (folder / RESULTS).is_dir():
                shutil.copytree(folder, ready / folder.name)
            else:
                print(f"{folder.name} has no results, so it is left out")
        rows = take_in_entries(PUBLISHED, ready)["rows"]
    board = summarise(group_runs(RunStore(PUBLISHED).records.values()))
    for results in ENTRIES.glob(f"[!.]*/{RESULTS}"):
        pack(results)
    table = headline_markdown(board)
    write_text(PAGE, _TABLE.sub(lambda _: table, PAGE.read_text("utf-8")))
    with ranking_figure(board) as figure:
        save_figure(figure, PICTURE)
    if failed := failed + [row for row in rows if row["error"]]:
        raise ValueError("\n".join("{agent} on {scenario}: {error}".format(**r) for r in failed))


if __name__ == "__main__":
    try:
        main()
    except (OSError, ValueError) as error:
        sys.exit(str(error))

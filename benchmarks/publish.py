"""Update the published results in the package, and the README's table and picture.

python benchmarks/publish.py DIR               from a finished `windsched benchmark --full`
python benchmarks/publish.py --policies        score the built-in policies again; nothing is trained
python benchmarks/publish.py --policies zero   the same, for the named ones and `optimal`
python benchmarks/publish.py --tables          only rebuild what is made from the records

Each of these also takes in the results of every folder in `entries/`.
"""

import argparse
import re
from pathlib import Path

from windsched_bench.agents.loading import BEST_DISCRETE, LEARNERS, PUBLISHED
from windsched_bench.agents.network import load_network
from windsched_bench.folders import lock_folder
from windsched_bench.leaderboard.benchmark import protocol_runs, run_benchmark
from windsched_bench.leaderboard.overview import overview_figure
from windsched_bench.leaderboard.protocol import FULL_2
from windsched_bench.leaderboard.runs import Outcome, Record
from windsched_bench.leaderboard.store import RunStore, record_name
from windsched_bench.leaderboard.submissions.publishing import take_in_entries
from windsched_bench.leaderboard.summary import group_runs, median_run
from windsched_bench.leaderboard.tables import headline_markdown
from windsched_bench.plots import save_figure
from windsched_gym.files import write_text

ROOT = Path(__file__).parent.parent
README, PICTURE = ROOT / "README.md", ROOT / "docs" / "images" / "results.svg"
_TABLE = re.compile(r"(?<=<!-- leaderboard -->\n).*(?=<!-- /leaderboard -->)", re.DOTALL)


def publish(folder: str) -> None:
    """Publish the runs in `folder`, which must be the whole protocol, and each median actor."""
    with lock_folder(folder):
        source, runs = RunStore(folder), protocol_runs(FULL_2)
        if not all(map(source.has, runs)):
            raise SystemExit(f"{folder} is not a finished run of windsched benchmark --full")
        records = [record for run in runs if (record := source.good_record(run))]
        actors = {
            f"{agent}-{scenario}.npz": load_network(
                Path(folder, record_name(median_run(own))).with_suffix(".npz")
            )
            for (scenario, agent, track), own in group_runs(records).items()
            if agent in LEARNERS and track == FULL_2.checkpoints[-1]
        }
    with lock_folder(PUBLISHED) as published, published.change() as change:
        for name, actor in actors.items():
            actor.save(change.folder / "agents" / name)
        target = RunStore(PUBLISHED)
        target.remove(change, target.records.values())
        target.save(change, map(Outcome, records))


def redo_policies(names: list[str]) -> list[Record]:
    """Make and score the policies `names` again, or all of them. Returns the failures."""
    agents = names or [*FULL_2.policies, BEST_DISCRETE]
    words = [f"windsched benchmark --protocol {FULL_2.version}", *(f"--agent {n}" for n in names)]
    board = run_benchmark(PUBLISHED, FULL_2, agents=agents, redo=True, command=" ".join(words))
    return board.get("unsaved", [])


def main() -> None:
    """Do what the command line asks, and put the result in the README."""
    parser = argparse.ArgumentParser(usage=__doc__)
    choice = parser.add_mutually_exclusive_group()
    choice.add_argument("folder", nargs="?", default="results/full-2")
    choice.add_argument("--policies", nargs="*")
    choice.add_argument("--tables", action="store_true")
    given, failed = parser.parse_args(), []
    if given.policies is not None:
        failed = redo_policies(given.policies)
    elif not given.tables:
        publish(given.folder)
    try:
        board = take_in_entries(PUBLISHED, ROOT / "entries")
    except (OSError, ValueError) as error:
        raise SystemExit(str(error)) from None
    table = headline_markdown(board)
    write_text(README, _TABLE.sub(lambda _: table, README.read_text("utf-8")))
    with overview_figure(board) as figure:
        save_figure(figure, PICTURE)
    if failed := failed + [row for row in board["rows"] if row["error"]]:
        raise SystemExit("\n".join("{agent} on {scenario}: {error}".format(**r) for r in failed))


if __name__ == "__main__":
    main()

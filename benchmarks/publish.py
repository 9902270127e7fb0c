"""Update the published results in the package, and the README's table and picture.

python benchmarks/publish.py DIR               from a finished `windsched benchmark --full`
python benchmarks/publish.py --policies        score the built-in policies again; nothing is trained
python benchmarks/publish.py --policies zero   the same, for the named ones and `optimal`
python benchmarks/publish.py --tables          only rebuild what is made from the records
"""

import argparse
import re
from pathlib import Path

from results_picture import draw_results
from windsched_bench.agents.loading import BEST_DISCRETE, PUBLISHED
from windsched_bench.agents.network import load_network
from windsched_bench.folders import lock_folder
from windsched_bench.leaderboard.benchmark import run_benchmark
from windsched_bench.leaderboard.protocol import FULL, POLICIES
from windsched_bench.leaderboard.report import write_leaderboard
from windsched_bench.leaderboard.runs import Outcome, Record
from windsched_bench.leaderboard.store import RunStore, record_name
from windsched_bench.leaderboard.summary import group_runs, median_run
from windsched_bench.leaderboard.tables import headline_markdown
from windsched_gym.files import write_text

README = Path(__file__).parent.parent / "README.md"
_TABLE = re.compile(r"(?<=<!-- leaderboard -->\n).*(?=<!-- /leaderboard -->)", re.DOTALL)


def publish(folder: str) -> Record:
    """Publish the runs in `folder`, which must be the whole protocol, and each median actor."""
    with lock_folder(folder):
        source = RunStore(folder)
        records = [record for record in source.records.values() if record["kind"] != "entry"]
        groups = group_runs(records)
        learners = [(s, a) for s in FULL.scenarios for a in FULL.algorithms]
        complete = all(len(groups.get(key, [])) == FULL.training_seeds for key in learners)
        if source.protocol != FULL or not complete or any(record["error"] for record in records):
            raise SystemExit(f"{folder} is not a finished run of windsched benchmark --full")
        paths = {key: Path(folder, record_name(median_run(groups[key]))) for key in learners}
        actors = {key: load_network(path.with_suffix(".npz")) for key, path in paths.items()}
    with lock_folder(PUBLISHED) as published, published.change() as change:
        for (scenario, agent), actor in actors.items():
            actor.save(change.folder / "agents" / f"{agent}-{scenario}.npz")
        target = RunStore(PUBLISHED)
        target.remove(change, target.records.values())
        target.save(change, map(Outcome, records))
        return write_leaderboard(change, target)


def redo_policies(names: list[str]) -> Record:
    """Make and score the policies `names` again, or all the protocol's if there are none."""
    agents = names or [*POLICIES, BEST_DISCRETE]
    words = ["windsched benchmark --full", *(f"--agent {name}" for name in names)]
    return run_benchmark(PUBLISHED, FULL, agents=agents, redo=True, command=" ".join(words))


def rebuild_tables() -> Record:
    """Write the published tables and page from the published records."""
    with lock_folder(PUBLISHED) as published, published.change() as change:
        return write_leaderboard(change, RunStore(PUBLISHED))


def main() -> None:
    """Do what the command line asks, and put the result in the README."""
    parser = argparse.ArgumentParser(usage=__doc__)
    choice = parser.add_mutually_exclusive_group()
    choice.add_argument("folder", nargs="?", default="results/full")
    choice.add_argument("--policies", nargs="*")
    choice.add_argument("--tables", action="store_true")
    given = parser.parse_args()
    if given.policies is not None:
        board = redo_policies(given.policies)
    else:
        board = rebuild_tables() if given.tables else publish(given.folder)
    table = headline_markdown(board)
    write_text(README, _TABLE.sub(lambda _: table, README.read_text("utf-8")))
    draw_results(board)
    if failed := board.get("unsaved", []) + [row for row in board["rows"] if row["error"]]:
        raise SystemExit("\n".join("{agent} on {scenario}: {error}".format(**r) for r in failed))


if __name__ == "__main__":
    main()

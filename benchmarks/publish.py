"""Publish a finished `windsched benchmark --full`: `python benchmarks/publish.py DIR`.

It copies the runs and each median seed's actor into the package, and rewrites the README's table.
"""

import re
import sys
from pathlib import Path

from windsched_bench.agents.loading import PUBLISHED
from windsched_bench.agents.network import load_network
from windsched_bench.leaderboard.benchmark import write_leaderboard
from windsched_bench.leaderboard.protocol import FULL
from windsched_bench.leaderboard.runs import Outcome
from windsched_bench.leaderboard.store import RunStore
from windsched_bench.leaderboard.summary import group_runs, median_run
from windsched_bench.leaderboard.tables import headline_markdown
from windsched_gym.files import write_text

README = Path(__file__).parent.parent / "README.md"
_TABLE = re.compile(r"(?<=<!-- leaderboard -->\n).*(?=<!-- /leaderboard -->)", re.DOTALL)


def publish(folder: str) -> None:
    """Publish the runs in `folder`, which must be the whole protocol."""
    source = RunStore(folder)
    records = [record for record in source.records.values() if record["kind"] != "entry"]
    groups = group_runs(records)
    learners = [(s, a) for s in FULL.scenarios for a in FULL.algorithms]
    complete = all(len(groups.get(key, [])) == FULL.training_seeds for key in learners)
    if source.protocol != FULL or not complete or any(record["error"] for record in records):
        raise SystemExit(f"{folder} is not a finished run of windsched benchmark --full")
    for scenario, agent in learners:
        actor = load_network(source.path(median_run(groups[scenario, agent])).with_suffix(".npz"))
        actor.save(PUBLISHED / "agents" / f"{agent}-{scenario}.npz")
    for path in PUBLISHED.glob("runs/*.json"):
        path.unlink()
    target = RunStore(PUBLISHED)
    for record in records:
        target.save(Outcome(record))
    table = headline_markdown(write_leaderboard(target))
    write_text(README, _TABLE.sub(lambda _: table, README.read_text("utf-8")))


if __name__ == "__main__":
    publish(sys.argv[1] if sys.argv[1:] else "results/full")

"""Compare candidate settings on the tuning seeds, which the benchmark never uses.

Each line of standard input is `ALGORITHM SCENARIO SEEDS [NAME=VALUE ...]`:

    echo "ppo paper 2 gae_lambda=0.9" | python benchmarks/tuning/compare.py
"""

import sys
import time

from windsched_bench.assignments import parse_assignments
from windsched_bench.leaderboard.protocol import FULL, protocol_seed
from windsched_bench.training.trainer import train_checkpoints
from windsched_solvers import evaluate


def compare(line: str) -> None:
    """Train one candidate, and print its gap at each checkpoint for each seed."""
    algorithm, scenario, seeds, *assignments = line.split()
    for index in range(int(seeds)):
        started = time.process_time()
        actors = train_checkpoints(
            algorithm,
            scenario,
            FULL.checkpoints,
            protocol_seed("tuning", index),
            settings=parse_assignments(assignments),
        )
        seconds, seed = time.process_time() - started, protocol_seed("tuning evaluation")
        gaps = [evaluate(actor, scenario, seed, max_steps=130_000).gap for actor in actors.values()]
        print(*(f"{gap:8.2%}" for gap in gaps), f"{seconds:4.0f} s ", line.strip(), flush=True)


if __name__ == "__main__":
    for candidate in filter(str.strip, sys.stdin):
        compare(candidate)

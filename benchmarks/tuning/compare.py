"""Compare candidate settings on the tuning seeds, which the benchmark never uses.

Each line of standard input is `ALGORITHM SCENARIO STEPS SEEDS [NAME=VALUE ...]`:

    echo "ppo paper 100000 2 gae_lambda=0.9" | python benchmarks/tuning/compare.py
"""

import sys
import time

from windsched_bench.assignments import parse_assignments
from windsched_bench.leaderboard.protocol import protocol_seed
from windsched_bench.training.trainer import train
from windsched_solvers import evaluate


def compare(line: str) -> None:
    """Train one candidate, and print its gap for each seed."""
    algorithm, scenario, steps, seeds, *assignments = line.split()
    for index in range(int(seeds)):
        started, seed = time.process_time(), protocol_seed("tuning", index)
        actor = train(
            algorithm, scenario, int(steps), seed, settings=parse_assignments(assignments)
        )
        seconds = time.process_time() - started
        score = evaluate(actor, scenario, protocol_seed("tuning evaluation"), max_steps=130_000)
        print(f"{score.gap:8.2%} {seconds:4.0f} s ", line.strip(), flush=True)


if __name__ == "__main__":
    for candidate in filter(str.strip, sys.stdin):
        compare(candidate)

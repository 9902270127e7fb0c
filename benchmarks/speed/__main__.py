"""Time windsched beside its peers, and against size: `python benchmarks/speed [ROW ...]`."""

import argparse
import platform
from pathlib import Path

import backtests
import families
import growth
import markets
import races
from clock import in_new_process
from windsched_bench.provenance import package_versions
from windsched_bench.writers import markdown_table, write_json
from windsched_gym.files import write_text


def main() -> None:
    """Run the rows, print the tables, and name any target that is missed."""
    timed = races.RACES | {"family": families.measure, "market": markets.measure}
    names = [*timed, "first-run", "growth", "backtest", "size"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", metavar="ROW", help=f"some of: {', '.join(names)}")
    parser.add_argument("--out", type=Path, default=Path("results/speed"))
    arguments = parser.parse_args()
    if unknown := set(arguments.rows) - set(names):
        parser.error(f"unknown row {unknown.pop()!r}; choose from {', '.join(names)}")
    chosen, parts = arguments.rows or names, []

    def show(table: str) -> None:
        parts.append(table)
        print(table, flush=True)

    results = [result for name in timed if name in chosen for result in timed[name]()]
    if results:
        header = ["work", "ours", "peer", "peer's time", "times faster", "target", "agreement"]
        show(markdown_table(header, [result.cells() for result in results]))
    first_runs = {}
    if "first-run" in chosen:
        first_runs = {work: in_new_process(code, twice=True) for work, code in races.FIRST.items()}
        rows = [
            [work, *(f"{run.total:.2f} s" for run in runs)] for work, runs in first_runs.items()
        ]
        show(
            markdown_table(["new process", "first, compiling", "later, from the disk cache"], rows)
        )
    sizes = growth.measure() if "growth" in chosen else []
    if sizes:
        show(
            markdown_table(
                ["work", "size", "time", "peak memory"], [size.cells() for size in sizes]
            )
        )
        growth.plot(sizes, arguments.out / "growth.png")
    commands = "backtest" in chosen, "size" in chosen
    timings = backtests.measure(*commands) if any(commands) else []
    if timings:
        show(markdown_table(backtests.HEADER, [timing.cells() for timing in timings]))

    write_text(arguments.out / "speed.md", "\n".join(parts))
    record = {"format_version": 1, "machine": platform.machine(), "versions": package_versions()}
    record |= {"races": [r._asdict() for r in results], "growth": [s._asdict() for s in sizes]}
    record |= {"backtests": [timing._asdict() for timing in timings]}
    write_json(arguments.out / "speed.json", record | {"first_runs": first_runs})
    if (
        missed := [r.work for r in results if not r.met]
        + growth.faults(sizes)
        + backtests.faults(timings)
    ):
        print(f"Targets missed: {'; '.join(missed)}")


if __name__ == "__main__":
    main()

"""`python -m windsched_bench` is the `windsched` command."""

from windsched_bench.cli import main

if __name__ == "__main__":
    main()

"""`python -m windsched` is the `windsched` command."""

from windsched.cli import main

if __name__ == "__main__":
    main()

"""The earlier path of `windsched.cli`."""

from windsched.cli import app, main

__all__ = ["app", "main"]

"""Vary scenario fields over a grid, and see what it does to cost, PL and PG."""

from windsched_bench.sweep.result import Sweep
from windsched_bench.sweep.running import run_sweep

__all__ = ["Sweep", "run_sweep"]

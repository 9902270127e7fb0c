"""The backtest: a planner and its rivals on wind that they have not seen, and the report."""

"""Scores: the gap to the optimum, the regret of a step, and long plain simulations."""

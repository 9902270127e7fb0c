"""Scores on a family of systems, each against its own optimum."""

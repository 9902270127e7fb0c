"""Policies held as tables, the heuristics among them, and their file format."""

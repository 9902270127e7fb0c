"""Policies, their file format, and long plain runs of them."""

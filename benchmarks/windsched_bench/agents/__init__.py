"""Trained actors, and every way of naming an agent."""

"""Error processes: where forecast errors come from, and what of their state is seen."""

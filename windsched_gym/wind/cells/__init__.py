"""A grid of cells, and what one cell says: a word, a number or a time."""

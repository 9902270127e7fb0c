"""The three solved models of the system: the paper's chain, the exact model and dynamic offset."""

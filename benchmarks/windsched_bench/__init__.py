"""Training, agents, the benchmark and the paper's experiments."""

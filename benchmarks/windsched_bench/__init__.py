"""Training, the benchmark, the paper's experiments, real wind and the command line."""

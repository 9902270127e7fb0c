"""Average-cost Markov decision processes in general: nothing here knows about wind."""

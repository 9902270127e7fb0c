"""Scores: how much more an agent costs than the optimum, with almost no noise.

Notation. g is the optimal long-run cost of a slot (the gain), and V the optimal potential. A step
from state x with decision d has the regret

    r(x, d) = E[cost | x] + E[V(next state) | x, d] - V(x) - g

The V terms cancel along a run, so the mean regret of any agent is its long-run cost less g, and
that over g is its gap. The expectations take out nearly all of the errors' noise.

There are two ways to gather regrets, and both end in an `Evaluation` (`score`):

- `evaluation` runs the agent itself, 512 runs at once. `actors` calls it, with the help of
  `agents/`, which imitates its wrappers and probes whether that is sound. `drift` makes the
  interval, and watches for an agent that has not settled.
- `regret` has wrappers for the user's own loop. `states` reads the system, `meter` keeps the
  tally, and `batches` makes the interval.

`replay` scores on real errors, and `simulation` takes plain averages. Neither uses the optimum.

References:
    Henderson and Glynn (2002), "Approximating martingales for variance reduction in Markov process
    simulation", Mathematics of Operations Research 27(2).
    Schmeiser (1982), "Batch size effects in the analysis of simulation output", Operations
    Research 30(3).
"""

"""From a scenario to a policy: the optimum, the other solved models, and tuned rules."""

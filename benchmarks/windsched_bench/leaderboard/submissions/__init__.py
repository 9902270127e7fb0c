"""Entry folders: a learner or trained agents, a description, and the results that they gave."""

"""What it takes to run a user's agent as it ran in training."""

"""What `backtest` and `size` share: learning on one part of the wind, and testing on the rest."""

"""Schedule wind and storage under forecast error."""

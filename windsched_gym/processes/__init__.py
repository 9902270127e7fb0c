"""Where forecast errors and prices come from, and what of their state is seen."""

"""From the series of all tables to one even series for each role."""

"""What the caches of compiled code and of solutions share. A cache never causes an error."""

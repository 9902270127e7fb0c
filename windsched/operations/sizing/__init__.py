"""Which store to buy: the accounts in money, the search, and the report."""

"""The benchmark: its protocol, its runs, and the tables and page that report them."""

"""`compare`: some rows of a leaderboard side by side, as tables and a figure for a paper."""

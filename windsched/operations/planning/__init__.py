"""A planner that is learnt from real wind: its forecast, its rule, its file and its use."""

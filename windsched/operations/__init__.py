"""For an engineer with real data: backtest a planner, fit a scenario, and schedule in megawatts."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

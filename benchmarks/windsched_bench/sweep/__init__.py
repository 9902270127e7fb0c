"""Vary scenario fields over a grid, and see what it does to cost, PL and PG."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

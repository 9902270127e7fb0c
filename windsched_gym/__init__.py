"""Gymnasium environments for scheduling wind and storage. Importing registers their ids."""

import lazy_loader

from windsched_gym import physics, registration  # noqa: F401

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

"""Real wind: operators' files as an even series in MW, and its forecast errors.

`read_wind` needs the extra `data`, and loads pandas only when it is called.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

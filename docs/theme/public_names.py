"""Tell the API reference where each name of `windsched` lives.

Griffe, which reads the source for it, does not follow `import *` into a stub.
"""

from typing import Any

import griffe

import windsched


class PublicNames(griffe.Extension):
    def on_package(self, *, pkg: griffe.Module, **_: Any) -> None:
        if pkg.name == "windsched":
            for name, home in windsched._HOMES.items():
                pkg.set_member(name, griffe.Alias(name, f"{home.__name__}.{name}"))

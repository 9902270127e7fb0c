"""Prints a pin for the lowest release of each dependency that pyproject.toml allows."""

import re
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
TOOLS = "dev", "docs"
"""The extras that only those who work on windsched install."""


def pins(pyproject, constraints):
    """`name==version` for each dependency, except those that `constraints` pins already."""
    project = tomllib.loads(pyproject)["project"]
    extras = (names for key, names in project["optional-dependencies"].items() if key not in TOOLS)
    passed = {project["name"], *re.findall(r"(?m)^([\w.-]+)==", constraints)}
    found = set()
    for requirement in (r for names in (project["dependencies"], *extras) for r in names):
        name, bound = re.match(r"([\w.-]+)(?:\[.*?\])?(?:>=([\w.]+))?", requirement).groups()
        if name not in passed:
            if bound is None:
                raise ValueError(f"{requirement} has no lower bound; write {name}>=VERSION")
            found.add(f"{name}=={bound}")
    return sorted(found)


def project_pins():
    return pins(*((ROOT / name).read_text() for name in ("pyproject.toml", "constraints.txt")))


if __name__ == "__main__":
    print(*project_pins(), sep="\n")

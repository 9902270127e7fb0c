"""`make test-lowest` pins every dependency to the lower bound in pyproject.toml."""

import pytest

import lowest

PROJECT = """
[project]
name = "windsched"
dependencies = ["numpy>=2.0.1"]
[project.optional-dependencies]
more = ["windsched[rl]", "dask[distributed]>=2024.8,<2100", "torch>=2.4"]
dev = ["pytest"]
"""


def test_pins_are_the_lower_bounds():
    assert lowest.pins(PROJECT, "# A note.\ntorch==2.13.0\n") == ["dask==2024.8", "numpy==2.0.1"]
    with pytest.raises(ValueError, match="numpy has no lower bound"):
        lowest.pins(PROJECT.replace(">=2.0.1", ""), "")


def test_every_dependency_of_the_project_has_a_lower_bound():
    assert {"numpy", "pandas", "dask"} < {pin.split("==")[0] for pin in lowest.project_pins()}

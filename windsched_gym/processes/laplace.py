"""Draws of the forecast error's innovation."""

import math

import numpy as np
from numpy.typing import NDArray

from windsched_gym.scenario import Scenario


def kept_mass(scenario: Scenario) -> float:
    """The share of the Laplace law that lies within `error_bound`."""
    if scenario.error_bound is None:
        return 1.0
    return -math.expm1(-scenario.error_rate * scenario.error_bound)


def draw_innovations(
    rng: np.random.Generator, scenario: Scenario, size: int | tuple[int, ...]
) -> NDArray[np.float64]:
    """Draw Laplace innovations in AWP, conditioned on `error_bound`, by inverting their law.

    Each takes one uniform number, so a stream does not depend on how it is cut into batches.
    """
    centred = rng.random(size)
    centred -= 0.5 - 2.0**-54  # symmetric about zero, and never at ±0.5
    draws = np.abs(centred)
    draws *= -2.0 * kept_mass(scenario)
    np.log1p(draws, out=draws)
    draws *= 1.0 / scenario.error_rate
    return np.copysign(draws, centred, out=draws)

"""What an agent does, and where in the state space it loses to the optimum."""

import math
from typing import Any

import numpy as np

from windsched_gym import Scenario
from windsched_solvers import make_policy
from windsched_solvers.models.laplace import as_independent, mean_size
from windsched_solvers.scoring.actors import Actor, Agent
from windsched_solvers.scoring.evaluation import LANES, Rollout
from windsched_solvers.scoring.regret import regret
from windsched_solvers.solving.solution import reference

_CURVE_POINTS = 51
_LEVEL_BINS, _SURPLUS_BINS = 20, 15
_MAP_SLOTS = 256


def policy_curve(agent: Agent, scenario: Scenario) -> list[float]:
    """The offset in AWP at even levels from empty to full, with no committed offset or error."""
    # As many as in scoring, for an agent that keeps a memory of that size.
    observations = np.zeros((LANES, 4), np.float32)
    if scenario.capacity:
        observations[:_CURVE_POINTS, :2] = np.linspace(0, 1, _CURVE_POINTS)[:, None]
    return _rounded(Actor(agent)(observations)[:_CURVE_POINTS, 0].clip(-1, 1) * scenario.max_offset)


def regret_map(agent: Agent, scenario: Scenario, seed: int) -> dict[str, Any]:
    """Each cell's part of the gap, by level and by the running slot's expected surplus.

    A step counts with its regret less that of the optimal decision in the same state. The cells
    add up to about the gap. Surpluses run from `-reach` to `reach` AWP, and the outer cells take
    in all that lies beyond.
    """
    level, offset, error, decision = Rollout(agent, scenario, seed).advance(_MAP_SLOTS)
    fullness = level / (scenario.capacity or 1.0)
    seen = np.stack([fullness, fullness, offset, error], axis=-1)
    seen[..., 2:] /= scenario.max_offset
    best = make_policy("optimal", scenario).predict(seen)[0][..., 0] * scenario.max_offset
    own, least = regret(scenario, level, offset, error, np.stack([decision, best]))

    reach = 3 * mean_size(as_independent(scenario)) / scenario.slot_hours
    surplus = (offset + scenario.error_correlation * error).clip(-reach, reach)
    shares = (own - least) / (level.size * (reference(scenario).solution.gain or math.inf))
    cells, _, _ = np.histogram2d(
        surplus.ravel(),
        fullness.ravel(),
        bins=[_SURPLUS_BINS, _LEVEL_BINS],
        range=[(-reach, reach), (0, 1)],
        weights=shares.ravel(),
    )
    return {"reach": reach, "cells": [_rounded(row) for row in cells]}


def _rounded(values: np.ndarray) -> list[float]:
    return [float(f"{value:.3g}") for value in values]

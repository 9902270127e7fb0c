"""Training a `Network` on any sample paths, by Adam on the gradient through the physics."""

import math
from collections.abc import Callable

import numpy as np

from windsched_gym.arrays import Floats
from windsched_gym.dynamics import Plant
from windsched_solvers.policies.network import FIRST_GROUP_ROW, Network, weight_shapes
from windsched_solvers.policies.sample_paths import SamplePaths, Trace
from windsched_solvers.solving.gradient import cost_gradient
from windsched_solvers.threads import serial_blas

Batch = tuple[SamplePaths, Floats, Floats]
"""Sample paths, with the levels and the committed offsets at their start."""

_MOMENTUM, _MEMORY = 0.9, 0.99  # Adam's β1 and β2
_LARGEST_GRADIENT = 8.0  # in multiples of the usual one


def horizon_slots(lead: int) -> int:
    """Slots after which a decision has had nearly all its effect."""
    return 64 + 2 * lead


def new_network(
    plant: Plant,
    lead: int,
    extras: int,
    width: int,
    size: float,
    rng: np.random.Generator,
    largest_offset: float = math.inf,
) -> Network:
    """A network that plans no surplus yet, for errors of a typical `size` in AWP."""
    first, second, last = weight_shapes(lead, extras, width)
    reach = min(8 * size * plant.hours, plant.store.capacity / 2) or 1.0
    return Network(
        rng.normal(0, first[1] ** -0.5, first),
        rng.normal(0, second[1] ** -0.5, second),
        np.zeros(last),
        np.array([size, min(size, largest_offset) / 2, reach]),
    )


def train_network(
    network: Network,
    plant: Plant,
    next_batch: Callable[[Trace | None], Batch],
    updates: int,
    *,
    step_size: float = 0.01,
    decay: float = 0.0,
) -> Network:
    """Lower a network's cost, with steps that shrink to nothing.

    Args:
        network: Where to start. It is left as it is.
        plant: The system.
        next_batch: Gives a batch for each update, from the trace of the one before. They are
            all of one shape, and longer than `horizon_slots`.
        updates: The number of steps.
        step_size: Adam's, at its largest.
        decay: Pulls the network towards a linear rule on the level, by this many times the step
            size in each update.

    Returns:
        The trained network.
    """
    weights = np.concatenate([array.ravel() for array in network[:3]])
    parts = np.split(weights, np.cumsum([network.first.size, network.second.size]))
    first, second, last = (p.reshape(a.shape) for p, a in zip(parts, network, strict=False))
    network = Network(first, second, last, network.units)
    mean, square = np.zeros((2, weights.size))
    decays = np.full(weights.size, decay)
    decays[-last.size :][[*range(FIRST_GROUP_ROW), first.shape[1] - 1]] = 0.0
    trace, rows = None, np.empty(0)
    with serial_blas():
        for update in range(1, updates + 1):
            paths, level, committed = next_batch(trace)
            if trace is None:
                rows = np.empty((len(paths.errors), len(last), len(level)))
            trace = network.record(plant, paths, level, committed, rows)
            counted = len(rows) - horizon_slots(len(committed))
            parts = cost_gradient(network, plant, paths, trace, rows, counted)
            gradient = np.concatenate([part.ravel() for part in parts])
            if usual := square.sum():
                # Feedback through a long delay can make one batch's gradient explode.
                most = _LARGEST_GRADIENT * math.sqrt(usual / (1 - _MEMORY ** (update - 1)))
                gradient *= most / max(float(np.linalg.norm(gradient)), most)
            mean += (1 - _MOMENTUM) * (gradient - mean)
            square += (1 - _MEMORY) * (gradient**2 - square)
            spread = np.sqrt(square / (1 - _MEMORY**update))
            direction = mean / (1 - _MOMENTUM**update) / (spread + 1e-6 * spread.max() + 1e-300)
            step = step_size * min(update / 20, 1) * (1 - (update - 1) / updates) ** 2
            weights -= step * (direction + decays * weights)
    return network

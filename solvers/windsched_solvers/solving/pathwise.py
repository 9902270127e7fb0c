"""Training `pathwise` on a scenario's own law. It uses no grid, so it checks those that do."""

from functools import lru_cache

from windsched_gym import Scenario
from windsched_gym.dynamics import make_plant
from windsched_solvers.policies.pathwise import PathwisePolicy
from windsched_solvers.policies.sample_paths import Trace, count_extras, error_size
from windsched_solvers.solving.cache import through_cache
from windsched_solvers.solving.descent import Batch, horizon_slots, new_network, train_network
from windsched_solvers.solving.tuning_runs import TuningRuns, tuning_generator

_LANES, _WIDTH, _UPDATES = 64, 12, 700  # runs in a batch, units in a layer, and steps of Adam
_TRADING_WIDTH, _TRADING_UPDATES = 24, 1200


@lru_cache(maxsize=64)
def pathwise(scenario: Scenario) -> PathwisePolicy:
    """A small network, which is the same every time. Training takes seconds, so it is cached."""
    return through_cache(
        "pathwise",
        scenario,
        lambda: ({}, train_pathwise(scenario).arrays()),
        lambda _, arrays: PathwisePolicy("pathwise", scenario, **arrays),
    )


def train_pathwise(scenario: Scenario, effort: float = 1.0) -> PathwisePolicy:
    """`pathwise`, with `effort` times the usual number of updates."""
    plant, lead, rng = make_plant(scenario), scenario.lead_slots, tuning_generator("pathwise")
    size, extras = error_size(scenario), count_extras(scenario)
    width, updates = _WIDTH, _UPDATES
    if scenario.has_prices:  # trading moves the whole store, and has more to learn
        width, updates = _TRADING_WIDTH, _TRADING_UPDATES
        size = max(size, min(scenario.max_offset, scenario.charge_limit, scenario.capacity) / 2)
    network = new_network(plant, lead, extras, width, size, rng, scenario.max_offset)
    runs, slots = TuningRuns(scenario, _LANES, rng), horizon_slots(lead) + 256

    def next_batch(trace: Trace | None) -> Batch:
        return runs.paths(slots), *(runs.start() if trace is None else trace.end)

    # An update takes longer with a long lead, where there is also less to learn.
    updates = max(round(effort * updates / (1 + lead / 25)), 1)
    network = train_network(network, plant, next_batch, updates)
    return PathwisePolicy("pathwise", scenario, *network)

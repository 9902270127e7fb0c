"""Learning a planner's rule, from the training part alone.

The rule is `Dispatch`. With constant prices and ample data, `mpc` or a network may take its place.
"""

from typing import NamedTuple

import numpy as np

from windsched.operations.planning.dispatch import Dispatch, error_classes
from windsched.operations.planning.margin import constant_margin, margins
from windsched.operations.planning.planner import EXTRAS, PlannerRule, cut_paths, start_of
from windsched.operations.planning.training import FOLDS, Training
from windsched.operations.tariff import BALANCE, TRADE, USES
from windsched_gym import Scenario
from windsched_gym.dynamics import make_plant
from windsched_solvers.policies.mpc import Steering
from windsched_solvers.policies.network import Network
from windsched_solvers.policies.sample_paths import Trace
from windsched_solvers.solving.descent import Batch, horizon_slots, new_network, train_network
from windsched_solvers.solving.mpc import tune_steering
from windsched_solvers.solving.tuning_runs import tuning_generator

_LANES, _WIDTH, _UPDATES = 48, 12, 300  # a network's stretches at once, units a layer, and steps
_STRETCH_SLOTS = 128  # beyond those over which a plan still has an effect
_HALVING_LEAD = 50  # slots: each step costs more at a long lead, so there are fewer
_STEP_SIZE = 0.02  # half of it, for a network that is already trained
_MOST_LANES, _LANE_HORIZONS = 32, 8  # for `mpc`: stretches so long that their starts hardly count
_DECAY_SLOTS = 20_000  # the fewer slots there are, the more a network is held to a plain rule
_FOLD = 2  # networks are slow to learn, so only one fold is held out; any would do


def learn_dispatch(use: str, training: Training, scenario: Scenario) -> Dispatch:
    """The general rule, for one use of the store."""
    margin, mean = training.margin(scenario.reserve_weight)
    if use != TRADE and has_store(scenario):
        margin = margin - constant_margin(mean)  # the programme finds the mean that suits the level
    errors = error_classes(training.errors + margins(margin, training.extras))
    return Dispatch(use, training.terms_in(scenario), margin, errors, training.spell, training.cap)


def has_store(scenario: Scenario) -> bool:
    """Whether the store can take or give anything."""
    return bool(scenario.capacity and (scenario.charge_limit or scenario.discharge_limit))


def learn_steering(training: Training, scenario: Scenario) -> Steering:
    """`mpc`, tuned on the training part."""
    end = len(training.paths.errors)
    lanes = min(max(end // (_LANE_HORIZONS * horizon_slots(scenario.lead_slots)), 1), _MOST_LANES)
    paths = cut_paths(training.paths, np.arange(lanes) * (end // lanes), end // lanes)
    start = start_of(paths, scenario.capacity)
    return tune_steering(make_plant(scenario), paths, *start, training.size)


def learn_network(
    training: Training, scenario: Scenario, earlier: Network | None, effort: float = 1.0
) -> Network:
    """`pathwise`, trained on stretches of the training part, from scratch or from `earlier`.

    Each lane goes on where its last stretch stopped.
    """
    paths, plant = training.paths, make_plant(scenario)
    rng = tuning_generator("planner" if earlier is None else "planner again")
    network = earlier or new_network(plant, scenario.lead_slots, EXTRAS, _WIDTH, training.size, rng)
    end, lead = len(paths.errors), scenario.lead_slots
    slots = horizon_slots(lead) + _STRETCH_SLOTS + lead
    starts = rng.integers(0, end - slots, _LANES)

    def next_batch(trace: Trace | None) -> Batch:
        starts[:] += slots
        is_new = (starts + slots > end) | (trace is None)
        starts[is_new] = rng.integers(-slots // 2, end - slots // 2, is_new.sum())
        batch = cut_paths(paths, starts.clip(0, end - slots, out=starts), slots)
        level, committed = start_of(batch, plant.store.capacity)
        if trace is not None:
            level, committed = trace.end[0], np.where(is_new, committed, trace.end[1])
        return batch, level, committed

    updates = round(effort * _UPDATES / (1 + lead / _HALVING_LEAD))
    step_size = _STEP_SIZE / (1 if earlier is None else 2)
    decay = _DECAY_SLOTS / training.known.size
    return train_network(network, plant, next_batch, updates, step_size=step_size, decay=decay)


class Choice(NamedTuple):
    """A candidate, learnt on the whole training part.

    Attributes:
        name: "mpc", "pathwise", or the use of a `Dispatch`.
        costs: The cost a slot of all the candidates on held-out blocks, if there were several.
    """

    name: str
    rule: PlannerRule
    costs: dict[str, float]


def learn_rule(
    name: str,
    training: Training,
    scenario: Scenario,
    earlier: PlannerRule | None = None,
    effort: float = 1.0,
) -> PlannerRule:
    """Learn a candidate. A network goes on from `earlier`."""
    if name in USES:
        return learn_dispatch(name, training, scenario)
    if name == "mpc":
        return learn_steering(training, scenario)
    start = earlier if isinstance(earlier, Network) else None
    return learn_network(training, scenario, start, effort)


def choose_rule(training: Training, scenario: Scenario) -> Choice:
    """Learn each rule that balances on three blocks in four, and compare them on the others."""
    fitting, is_held_out = training.without(_FOLD), training.blocks % FOLDS == _FOLD
    rules = {name: learn_rule(name, fitting, scenario) for name in (BALANCE, "mpc", "pathwise")}
    runs = {name: training.run(rule, scenario) for name, rule in rules.items()}
    costs = {
        name: float(training.planned_costs(run, scenario)[is_held_out].mean())
        for name, run in runs.items()
    }
    best = min(costs, key=lambda name: costs[name])
    return Choice(best, learn_rule(best, training, scenario, rules[best], training.effort), costs)

"""Learning a planner's rule. Nothing here sees more than the training part."""

from dataclasses import dataclass, replace

import numpy as np

from windsched.operations.planning.forecasting import (
    Forecaster,
    forecast_errors_mw,
    learn_forecaster,
)
from windsched.operations.planning.history import History
from windsched.operations.planning.planner import (
    EXTRAS,
    PlannerRule,
    cut_paths,
    start_of,
    wind_paths,
)
from windsched_gym import Scenario
from windsched_gym.dynamics import Plant, make_plant
from windsched_solvers.policies.curve import Curve
from windsched_solvers.policies.mpc import Steering
from windsched_solvers.policies.network import Network
from windsched_solvers.policies.planning import Rule
from windsched_solvers.policies.sample_paths import SamplePaths, Trace
from windsched_solvers.solving.descent import Batch, horizon_slots, new_network, train_network
from windsched_solvers.solving.mpc import tune_steering
from windsched_solvers.solving.tuning_runs import tuning_generator

_LANES, _WIDTH, _UPDATES = 48, 12, 300
_DECAY_SLOTS = 20_000  # the fewer slots there are, the more a network is held to a plain rule
_BLOCKS = 40
# The share of `paper` in the simple rule, by the lead in slots. These cost least over 23 three-week
# stretches of three operators' wind.
_PAPER_SHARES = {1: 0.7, 2: 0.3}


def least_slots(lead: int) -> int:
    """The training slots below which nothing is learnt."""
    return 200 + 5 * lead


def comparison_slots(lead: int) -> int:
    """The training slots below which only the simple planner is tried."""
    return 3000 + 20 * lead


@dataclass(frozen=True, eq=False)
class Training:
    """The training part at one lead time, with the forecast that was learnt from it.

    Attributes:
        paths: With one lane. Slots that would be planned from stale data are left out of it.
        slots: How many are left.
        size: The mean size of the forecast's error at the lead time, in AWP.
    """

    forecaster: Forecaster
    paths: SamplePaths
    slots: int
    size: float


def prepare(history: History, lead: int, within_range: bool) -> Training:
    """Learn the forecast from `history`, the training part. Too short a one is refused."""
    is_usable = history.is_usable(lead)
    if (slots := int(is_usable.sum())) < least_slots(lead):
        raise ValueError(
            f"the training part has {slots:,} slots that can be planned, and a lead of {lead} "
            f"slot(s) needs {least_slots(lead):,}; give more data, or a larger --train-fraction"
        )
    forecaster = learn_forecaster(history, lead)
    paths = wind_paths(forecaster, history, within_range)
    paths.errors[~is_usable] = np.nan
    errors = forecast_errors_mw(history, paths.expected[..., 0] * forecaster.mean_mw)[:, -1]
    size = max(float(np.nanmean(np.abs(errors))) / forecaster.mean_mw, 1e-6)
    return Training(forecaster, paths, slots, size)


def learn_steering(training: Training, scenario: Scenario) -> Steering:
    """`mpc`, tuned on the training part."""
    end = len(training.paths.errors)
    lanes = min(max(end // (8 * horizon_slots(scenario.lead_slots)), 1), 32)
    paths = cut_paths(training.paths, np.arange(lanes) * (end // lanes), end // lanes)
    start = start_of(paths, scenario.capacity)
    return tune_steering(make_plant(scenario), paths, *start, training.size)


def choose_rule(
    training: Training, scenario: Scenario, steering: Steering, paper: Curve | None
) -> tuple[PlannerRule, dict[str, float]]:
    """Learn each candidate on three blocks of slots in four, and compare them on the others.

    The blocks are spread over the training part, so that no single season decides.

    The simple candidate blends `mpc` with `paper`. On short data the first follows chance events.
    The second ignores that errors last, which they do the more, the longer the lead. So from a
    lead of three slots on, the simple candidate is `mpc` alone.

    Args:
        training: The data.
        scenario: The store.
        steering: From `learn_steering`, on all the slots.
        paper: The paper's policy, if it could be solved.

    Returns:
        The best, learnt on all the slots, and each candidate's cost in AWPh per slot. With little
        data there is no comparison: the rule is the simple one, tuned on the data and on their
        mirror image.
    """
    lead, paths = scenario.lead_slots, training.paths
    plant, rng = make_plant(scenario), tuning_generator("planner")
    share = _PAPER_SHARES.get(lead, 0.0)

    def simple(tuned: Steering) -> Curve:
        return Curve.average([tuned, paper or tuned], plant, [1 - share, share])

    if training.slots < comparison_slots(lead):
        return simple(learn_steering(replace(training, paths=_with_mirror(paths)), scenario)), {}
    known = ~np.isnan(paths.errors)
    is_held_out = known & ((known.cumsum()[:, None] - 1) * _BLOCKS // training.slots % 4 == 2)
    fitting = paths._replace(errors=np.where(is_held_out, np.nan, paths.errors))
    untrained = new_network(plant, lead, EXTRAS, _WIDTH, training.size, rng)
    network = _train(untrained, plant, fitting, rng, 0.02)
    tuned = learn_steering(replace(training, paths=fitting), scenario)
    rules: dict[str, Rule] = {"simple": simple(tuned), "mpc": tuned, "pathwise": network}
    if not share:  # it is `mpc` again
        del rules["simple"]
    costs = {
        kind: float(
            rule.run(plant, paths, *start_of(paths, scenario.capacity)).costs[is_held_out].mean()
        )
        for kind, rule in rules.items()
    }
    best = min(costs, key=costs.__getitem__)
    if best == "pathwise":
        return _train(network, plant, paths, rng, 0.01), costs
    return steering if best == "mpc" else simple(steering), costs


def _with_mirror(paths: SamplePaths) -> SamplePaths:
    """`paths`, and then the same upside down. A few large drops then set no rule on their own."""
    errors, expected, fade, extras, bounds = paths
    mirrored = -errors
    mirrored[: expected.shape[1]] = np.nan  # these were planned before the turn
    return SamplePaths(
        np.concatenate([errors, mirrored]),
        np.concatenate([expected, -expected]),
        fade,
        np.concatenate([extras, extras]),
        np.concatenate([bounds, -bounds[:, ::-1]]),
    )


def _train(
    network: Network, plant: Plant, paths: SamplePaths, rng: np.random.Generator, step_size: float
) -> Network:
    """Train on stretches of `paths`. Each lane goes on where its last one stopped."""
    end, lead = len(paths.errors), paths.expected.shape[1] - 1
    slots = horizon_slots(lead) + 128 + lead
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

    updates = round(_UPDATES / (1 + lead / 50))
    decay = _DECAY_SLOTS / int(np.isfinite(paths.errors).sum())
    return train_network(network, plant, next_batch, updates, step_size=step_size, decay=decay)

"""Learning the rules that a planner may have, and choosing one, from the training part alone."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from windsched.operations.planning.forecasting import (
    Forecaster,
    forecast_errors_mw,
    learn_forecaster,
)
from windsched.operations.planning.history import History
from windsched.operations.planning.ledger import Ledger, run_rule, select
from windsched.operations.planning.options import PlannerOptions
from windsched.operations.planning.planner import (
    EXTRAS,
    TABLES,
    PlannerRule,
    cut_paths,
    start_of,
    wind_paths,
)
from windsched_gym import Scenario
from windsched_gym.advice import advice
from windsched_gym.dynamics import make_plant
from windsched_solvers import ConvergenceError, Policy, make_policy
from windsched_solvers.policies.curve import Curve
from windsched_solvers.policies.mpc import Steering
from windsched_solvers.policies.network import Network
from windsched_solvers.policies.planning import Rule
from windsched_solvers.policies.sample_paths import SamplePaths, Trace
from windsched_solvers.solving.descent import Batch, horizon_slots, new_network, train_network
from windsched_solvers.solving.mpc import tune_steering
from windsched_solvers.solving.tuning_runs import tuning_generator

BLOCKS, FOLDS = 40, 4
"""The training part's blocks. A fold is every fourth, so that no single season decides."""

_LEAST_SLOTS, _LEAST_LEADS = 200, 5  # nothing is learnt from less than these together
_LANES, _WIDTH, _UPDATES = 48, 12, 300  # a network's stretches at once, units a layer, and steps
_STRETCH_SLOTS = 128  # beyond those over which a plan still has an effect
_HALVING_LEAD = 50  # slots: each step costs more at a long lead, so there are fewer
_STEP_SIZE = 0.02  # half of it, for a network that is already trained
_MOST_LANES, _LANE_HORIZONS = 32, 8  # for `mpc`: stretches so long that their starts hardly count
_SLOTS_PER_EFFORT = 12_000  # four months of quarter hours
_DECAY_SLOTS = 20_000  # the fewer slots there are, the more a network is held to a plain rule
# On short data `mpc` follows chance events. `paper` ignores that errors last, which they do the
# more, the longer the lead. The rule `simple` blends the two. These shares of `paper`, by the lead
# in slots, cost least over 23 three-week stretches of three operators' wind.
PAPER_SHARES = {1: 0.7, 2: 0.3}
MIRRORED = "mirrored mpc"
_NETWORK_FOLD = 2  # networks are slow to learn, so only one fold is held out; any would do
_STANDARD_ERRORS = 2.0  # a gain of more is not taken for chance


def network_slots(lead: int) -> int:
    """The training slots below which no network is tried: about a month of quarter hours."""
    return 3000 + 20 * lead


@dataclass(frozen=True, eq=False)
class Training:
    """The training part at one lead time, with the forecast that was learnt from it.

    Attributes:
        paths: With one lane. Slots that would be planned from stale data are left out of it.
        slots: How many are left, before any fold is taken out.
        size: The mean size of the forecast's error at the lead time, in AWP.
        most_effort: How many times longer than usual the network that is chosen may train.
    """

    forecaster: Forecaster
    paths: SamplePaths
    slots: int
    size: float
    most_effort: float = 1.0

    @property
    def effort(self) -> float:
        """How many times longer it does. On held-out blocks, that paid only with more data."""
        return min(max(self.slots / _SLOTS_PER_EFFORT, 1.0), self.most_effort)

    @property
    def is_short(self) -> bool:
        """Whether there is too little for a network."""
        return self.slots < network_slots(self.forecaster.lead)

    @cached_property
    def known(self) -> NDArray[np.intp]:
        """The positions of the slots that count."""
        return np.flatnonzero(~np.isnan(self.paths.errors))

    @cached_property
    def blocks(self) -> NDArray[np.intp]:
        """The block of each of those."""
        return np.arange(self.known.size) * BLOCKS // self.known.size

    def run(self, rule: Rule, scenario: Scenario) -> Ledger:
        """What `rule` does in the slots that count."""
        return select(run_rule(rule, scenario, self.paths, self.forecaster.mean_mw), self.known)

    def without(self, fold: int) -> Self:
        """The same, with the wind of a fold's blocks unknown."""
        errors = self.paths.errors.copy()
        errors[self.known[self.blocks % FOLDS == fold]] = np.nan
        return replace(self, paths=self.paths._replace(errors=errors))

    def with_mirror(self) -> Self:
        """The same, and then upside down. A few large drops then set no rule on their own."""
        errors, expected, fade, extras, bounds, _ = self.paths
        mirrored = -errors
        mirrored[: expected.shape[1]] = np.nan  # these were planned before the turn
        both = SamplePaths(
            np.concatenate([errors, mirrored]),
            np.concatenate([expected, -expected]),
            fade,
            np.concatenate([extras, extras]),
            np.concatenate([bounds, -bounds[:, ::-1]]),
        )
        return replace(self, paths=both)


def prepare(history: History, lead: int, options: PlannerOptions) -> Training:
    """Learn the forecast from `history`, the training part. Too short a one is refused."""
    is_usable = history.is_usable(lead)
    if (slots := int(is_usable.sum())) < (least := _LEAST_SLOTS + _LEAST_LEADS * lead):
        raise ValueError(
            f"the training part has {slots:,} slots that can be planned, and a lead of {lead} "
            f"slot(s) needs {least:,}; " + advice("give more data, or a larger --train-fraction")
        )
    forecaster = learn_forecaster(history, lead)
    options.check_nameplate(forecaster.mean_mw)
    paths = wind_paths(forecaster, history, options)
    paths.errors[~is_usable] = np.nan
    errors = forecast_errors_mw(history, paths.expected[..., 0] * forecaster.mean_mw)[:, lead]
    size = max(float(np.nanmean(np.abs(errors))) / forecaster.mean_mw, 1e-6)
    return Training(forecaster, paths, slots, size)


def learn_steering(training: Training, scenario: Scenario) -> Steering:
    """`mpc`, tuned on the training part."""
    end = len(training.paths.errors)
    lanes = min(max(end // (_LANE_HORIZONS * horizon_slots(scenario.lead_slots)), 1), _MOST_LANES)
    paths = cut_paths(training.paths, np.arange(lanes) * (end // lanes), end // lanes)
    start = start_of(paths, scenario.capacity)
    return tune_steering(make_plant(scenario), paths, *start, training.size)


@lru_cache(maxsize=16)
def solve_tables(scenario: Scenario, size: float) -> tuple[dict[str, Curve], tuple[str, ...]]:
    """`TABLES` for independent errors of this mean size in AWP, and why any is missing."""
    largest = max(scenario.charge_limit, scenario.discharge_limit, 2 * size)
    model = replace(scenario, lead_slots=1, error_rate=1 / size, max_offset=largest)
    curves, notes = {}, []
    for name in TABLES:
        try:
            table = make_policy(name, model)
        except (ConvergenceError, ValueError) as error:
            notes.append(f"The rival {name} could not be solved for every store: {error}")
        else:
            assert isinstance(table, Policy)
            curves[name] = Curve.of(table)
    return curves, tuple(notes)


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
        costs: Those of all the candidates on held-out blocks, in MWh per slot.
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
    """Learn a candidate. A network goes on from `earlier`, and a table falls back on it."""
    if name == "pathwise":
        start = earlier if isinstance(earlier, Network) else None
        return learn_network(training, scenario, start, effort)
    if name == "mpc":
        return learn_steering(training, scenario)
    if name == MIRRORED:
        return learn_steering(training.with_mirror(), scenario)
    table = solve_tables(scenario, training.size)[0].get(name if name in TABLES else "paper")
    if table is None:
        assert earlier is not None
        return earlier
    if name in TABLES:
        return table
    steering = learn_rule(MIRRORED if training.is_short else "mpc", training, scenario)
    share = PAPER_SHARES[scenario.lead_slots]
    return Curve.average([steering, table], make_plant(scenario), [1 - share, share])


def choose_rule(training: Training, scenario: Scenario) -> Choice:
    """Learn each candidate on three blocks of slots in four, and compare them on the others.

    With little data no network is tried, every block is held out in turn, and the first candidate
    stays unless another is cheaper by more than chance explains.
    """
    tables = solve_tables(scenario, training.size)[0]
    names = ["simple"] if scenario.lead_slots in PAPER_SHARES and "paper" in tables else []
    if training.is_short:
        names, folds = [*(names or [MIRRORED]), "mpc", *tables], list(range(FOLDS))
    else:
        names, folds = [*names, "mpc", "pathwise", *tables], [_NETWORK_FOLD]
    blocks, rules = training.blocks, {}
    totals = {name: np.zeros(BLOCKS) for name in names}
    for fold in folds:
        fitting, is_held_out = training.without(fold), blocks % FOLDS == fold
        for name in names:
            rules[name] = tables.get(name) or learn_rule(name, fitting, scenario)
            costs = training.run(rules[name], scenario)["cost_mwh"]
            totals[name] += np.bincount(blocks, costs * is_held_out, BLOCKS)

    def is_clearly_cheaper(name: str) -> bool:
        gains = totals[names[0]] - totals[name]
        return gains.mean() > _STANDARD_ERRORS * gains.std(ddof=1) / BLOCKS**0.5

    eligible = [names[0], *filter(is_clearly_cheaper, names)] if training.is_short else names
    best = min(eligible, key=lambda name: totals[name].sum())
    slots = np.isin(blocks % FOLDS, folds).sum()
    means = {name: float(total.sum() / slots) for name, total in totals.items()}
    return Choice(best, learn_rule(best, training, scenario, rules[best], training.effort), means)

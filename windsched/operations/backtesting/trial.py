"""One store at one lead time: the planner and its rivals, learnt and then run on the test part."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from windsched.operations.planning.history import History
from windsched.operations.planning.learning import Training, choose_rule, learn_steering, prepare
from windsched.operations.planning.planner import Planner, cut_paths, start_of, wind_paths
from windsched_gym import Scenario
from windsched_gym.arrays import Floats
from windsched_gym.dynamics import make_plant
from windsched_gym.physics import run_slot
from windsched_gym.wind import WindSeries
from windsched_solvers import ConvergenceError, Policy, make_policy
from windsched_solvers.policies.curve import Curve
from windsched_solvers.policies.mpc import Steering
from windsched_solvers.policies.planning import Rule
from windsched_solvers.policies.sample_paths import SamplePaths

PLANNER = "planner"
_LEAST_TEST_SLOTS = 40
_TABLES = "fixed-level", "dynamic-offset", "paper"

Run = dict[str, Floats]
"""For each test slot: the planned wind, the level at its end, and its energies."""


@dataclass(frozen=True, eq=False)
class Split:
    """The data at one lead time.

    Attributes:
        history: All of them.
        training: What was known when the first test slot was planned.
        test: The sample path from that moment on. The store rests until the first test slot.
        start: The position of that moment.
        positions: Those of the test slots.
    """

    lead: int
    within_range: bool
    history: History
    training: Training
    test: SamplePaths
    start: int
    positions: NDArray[np.intp]

    @property
    def is_scored(self) -> NDArray[np.bool_]:
        """For each test slot, whether it was planned from fresh data."""
        return self.history.is_usable(self.lead)[self.positions]


@dataclass(frozen=True, eq=False)
class Trial:
    """What came of one store at one lead time.

    Attributes:
        candidates: Each one's cost on held-out blocks of the training part, in MWh per slot.
        runs: By the name of the row.
        notes: Why a rival is missing.
    """

    planner: Planner
    candidates: dict[str, float]
    runs: dict[str, Run]
    notes: tuple[str, ...]


def split_series(series: WindSeries, train_slots: int, lead: int, within_range: bool) -> Split:
    """Learn the forecast on the first `train_slots` slots, and make it for the others."""
    history = History.of(series, lead)
    positions = history.positions[train_slots:]
    if (slots := int(history.is_usable(lead)[positions].sum())) < _LEAST_TEST_SLOTS:
        raise ValueError(
            f"the test part has {slots} slots that can be planned, and needs {_LEAST_TEST_SLOTS}; "
            "give more data, or a smaller --train-fraction"
        )
    start = max(int(positions[0]) - lead, 1)
    training = prepare(history.before(start), lead, within_range)
    whole = wind_paths(training.forecaster, history, within_range)
    test = cut_paths(whole, np.array([start]), len(history) - start)
    test.errors[:lead] = np.nan
    return Split(lead, within_range, history, training, test, start, positions)


def run_trial(split: Split, scenario: Scenario) -> Trial:
    """Learn the planner and its rivals for the store of `scenario`, and run them."""
    training, unit = split.training, split.training.forecaster.mean_mw
    tables, notes = _solve_tables(scenario, training.size)
    steering = learn_steering(training, scenario)
    rule, candidates = choose_rule(training, scenario, steering, tables.get("paper"))
    rules: dict[str, Rule] = {PLANNER: rule, "mpc": steering, **tables}
    runs = {name: _run(split, each, scenario) for name, each in rules.items()}

    latest = split.history.latest[split.start :, None, None] / unit
    persistence = split.test._replace(expected=latest.repeat(split.lead + 1, axis=1))
    runs["persistence"] = _run(replace(split, test=persistence), Steering(0.0, 0.0, 0.0), scenario)
    empty = replace(scenario, capacity=0)
    runs["no store"] = _run(split, learn_steering(training, empty), empty)
    planner = Planner(scenario, training.forecaster, rule, split.within_range)
    return Trial(planner, {k: cost * unit for k, cost in candidates.items()}, runs, notes)


def _solve_tables(scenario: Scenario, size: float) -> tuple[dict[str, Curve], tuple[str, ...]]:
    """The paper's policy and its two rivals, for independent errors of this mean size in AWP."""
    largest = max(scenario.charge_limit, scenario.discharge_limit, 2 * size)
    model = replace(scenario, lead_slots=1, error_rate=1 / size, max_offset=largest)
    curves, notes = {}, []
    for name in _TABLES:
        try:
            table = make_policy(name, model)
        except (ConvergenceError, ValueError) as error:
            notes.append(f"The rival {name} could not be solved for every store: {error}")
        else:
            assert isinstance(table, Policy)
            curves[name] = Curve.of(table)
    return curves, tuple(notes)


def _run(split: Split, rule: Rule, scenario: Scenario) -> Run:
    plant, paths, rows = make_plant(scenario), split.test, split.positions - split.start
    trace = rule.run(plant, paths, *start_of(paths, scenario.capacity))
    levels, offsets, costs = (array[:, 0] for array in trace)
    surpluses = (offsets[rows] + paths.errors[rows, 0]) * plant.hours
    slots = zip(levels[rows].tolist(), surpluses.tolist(), strict=True)
    bills = np.array([run_slot(level, surplus, plant.store) for level, surplus in slots])
    names = "planned_wind_mw", "level_mwh", "discarded_mwh", "reserve_mwh", "storage_loss_mwh"
    columns = dict(zip(names, (-offsets[rows], *bills.T), strict=True)) | {"cost_mwh": costs[rows]}
    return {name: split.training.forecaster.mean_mw * values for name, values in columns.items()}

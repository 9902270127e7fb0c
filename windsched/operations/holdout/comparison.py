"""One store at one lead time: the planner and its rivals, learnt and then run on the test part."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from windsched.operations.planning.aiming import Learnt, learn_within
from windsched.operations.planning.history import History
from windsched.operations.planning.learning import Training, learn_steering, prepare, solve_tables
from windsched.operations.planning.ledger import Run, run_rule, select
from windsched.operations.planning.limits import ReserveLimit
from windsched.operations.planning.planner import TABLES, Planner, cut_paths, wind_paths
from windsched_gym import Scenario
from windsched_gym.advice import advice
from windsched_gym.wind import WindSeries
from windsched_solvers.policies.mpc import Steering
from windsched_solvers.policies.planning import Rule
from windsched_solvers.policies.sample_paths import SamplePaths

PLANNER, NO_STORE = "planner", "no store"
NO_LIMIT = ReserveLimit()
_LEAST_TEST_SLOTS = 40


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
    nameplate_mw: float | None
    history: History
    training: Training
    test: SamplePaths
    start: int
    positions: NDArray[np.intp]

    @property
    def is_scored(self) -> NDArray[np.bool_]:
        """For each test slot, whether it was planned from fresh data."""
        return self.history.is_usable(self.lead)[self.positions]

    def run(self, rule: Rule, scenario: Scenario) -> Run:
        """What `rule` does in the test slots."""
        whole = run_rule(rule, scenario, self.test, self.training.forecaster.mean_mw)
        return select(whole, self.positions - self.start)


@dataclass(frozen=True, eq=False)
class Trial:
    """What came of one store at one lead time.

    Attributes:
        learnt: How the planner's rule was chosen.
        runs: By the name of the row.
        notes: Why a rival is missing.
    """

    planner: Planner
    learnt: Learnt
    runs: dict[str, Run]
    notes: tuple[str, ...]


def split_series(
    series: WindSeries,
    train_slots: int,
    lead: int,
    within_range: bool,
    nameplate_mw: float | None = None,
) -> Split:
    """Learn the forecast on the first `train_slots` slots, and make it for the others."""
    history = History.of(series, lead)
    positions = history.positions[train_slots:]
    if (slots := int(history.is_usable(lead)[positions].sum())) < _LEAST_TEST_SLOTS:
        raise ValueError(
            f"the test part has {slots} slots that can be planned, and needs {_LEAST_TEST_SLOTS}; "
            + advice("give more data, or a smaller --train-fraction")
        )
    start = max(int(positions[0]) - lead, 1)
    training = prepare(history.before(start), lead, within_range, nameplate_mw)
    whole = wind_paths(training.forecaster, history, within_range, nameplate_mw)
    test = cut_paths(whole, np.array([start]), len(history) - start)
    test.errors[:lead] = np.nan
    return Split(lead, within_range, nameplate_mw, history, training, test, start, positions)


def run_trial(split: Split, scenario: Scenario, limit: ReserveLimit = NO_LIMIT) -> Trial:
    """Learn the planner and its rivals for the store of `scenario`, and run them.

    The planner and the row without a store both aim at `limit`. The other rivals, and every row's
    cost, take the weight of reserve that the planner needs for that.
    """
    training, forecaster = split.training, split.training.forecaster
    learnt = learn_within(limit, training, scenario)
    no_store = learn_within(limit, training, replace(scenario, capacity=0), only_mpc=True)
    (name, rule, _), scenario, _ = learnt
    tables, notes = solve_tables(scenario, training.size)
    rules: dict[str, Rule] = {PLANNER: rule, "mpc": learn_steering(training, scenario), **tables}
    runs = {row: split.run(each, scenario) for row, each in rules.items()}

    latest = split.history.latest[split.start :, None, None] / forecaster.mean_mw
    persistence = split.test._replace(expected=latest.repeat(split.lead + 1, axis=1))
    runs["persistence"] = replace(split, test=persistence).run(Steering(0.0, 0.0, 0.0), scenario)
    runs[NO_STORE] = split.run(no_store.choice.rule, replace(scenario, capacity=0))
    table = name if name in TABLES else None
    planner = Planner(scenario, forecaster, rule, split.within_range, split.nameplate_mw, table)
    return Trial(planner, learnt, runs, notes)

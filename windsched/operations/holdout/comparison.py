"""One store at one lead time: the planner and its rivals, learnt and then run on the test part."""

from dataclasses import dataclass, replace

from windsched.operations.holdout.scores import NO_STORE, PLANNER, BacktestRow, score_rows
from windsched.operations.holdout.split import Split, with_store
from windsched.operations.planning.aiming import Learnt, learn_within
from windsched.operations.planning.learning import learn_steering, solve_tables
from windsched.operations.planning.ledger import Ledger
from windsched.operations.planning.limits import ReserveLimit
from windsched.operations.planning.planner import TABLES, Planner
from windsched_solvers.policies.mpc import Steering
from windsched_solvers.policies.planning import Rule


@dataclass(frozen=True, eq=False)
class Comparison:
    """What came of one store at one lead time.

    Attributes:
        learnt: How the planner's rule was chosen.
        ledgers: Those of the planner and of the row with no store, by the row's name.
        rows: Its part of the table. The planner's row comes first.
        notes: Why a rival is missing.
    """

    split: Split
    planner: Planner
    learnt: Learnt
    ledgers: dict[str, Ledger]
    rows: list[BacktestRow]
    notes: tuple[str, ...]


def compare(
    split: Split, capacity_mwh: float, charge_mw: float, discharge_mw: float, limit: ReserveLimit
) -> Comparison:
    """Learn the planner and its rivals for this store, and run them.

    The planner and the row without a store both aim at `limit`. The other rivals, and every row's
    cost, take the weight of reserve that the planner needs for that.
    """
    training, forecaster = split.training, split.training.forecaster
    scenario = with_store(split.scenario, capacity_mwh, charge_mw, discharge_mw)
    learnt = learn_within(limit, training, scenario)
    no_store = learn_within(limit, training, replace(scenario, capacity=0), only_mpc=True)
    (name, rule, _), scenario, _ = learnt
    tables, notes = solve_tables(scenario, training.size)
    rules: dict[str, Rule] = {PLANNER: rule, "mpc": learn_steering(training, scenario), **tables}
    ledgers = {row: split.run(each, scenario) for row, each in rules.items()}

    latest = split.history.latest[split.start :, None, None] / forecaster.mean_mw
    persistence = split.test._replace(expected=latest.repeat(scenario.lead_slots + 1, axis=1))
    ledgers["persistence"] = replace(split, test=persistence).run(Steering(0.0, 0.0, 0.0), scenario)
    ledgers[NO_STORE] = split.run(no_store.choice.rule, replace(scenario, capacity=0))
    bounds = split.options.within_range, split.options.nameplate_mw
    planner = Planner(scenario, forecaster, rule, *bounds, name if name in TABLES else None)
    kept = {row: ledgers[row] for row in (PLANNER, NO_STORE)}
    rows = score_rows(split, planner, ledgers, capacity_mwh)
    return Comparison(split, planner, learnt, kept, rows, notes)

"""The rules that a planner may have, and the choice among them on held-out training blocks."""

from typing import NamedTuple

import numpy as np

from windsched.operations.planning.learning import (
    BLOCKS,
    FOLDS,
    Training,
    learn_network,
    learn_steering,
    solve_tables,
)
from windsched.operations.planning.planner import TABLES, PlannerRule
from windsched_gym import Scenario
from windsched_gym.dynamics import make_plant
from windsched_solvers.policies.curve import Curve
from windsched_solvers.policies.network import Network

# On short data `mpc` follows chance events. `paper` ignores that errors last, which they do the
# more, the longer the lead. The rule `simple` blends the two. These shares of `paper`, by the lead
# in slots, cost least over 23 three-week stretches of three operators' wind.
PAPER_SHARES = {1: 0.7, 2: 0.3}
MIRRORED = "mirrored mpc"
_NETWORK_FOLD = 2  # networks are slow to learn, so only one fold is held out; any would do
_STANDARD_ERRORS = 2.0  # a gain of more is not taken for chance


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

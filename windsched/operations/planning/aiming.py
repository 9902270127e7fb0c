"""Learning a rule that keeps a limit on reserve, from the training part alone.

The weight of reserve is raised until the rule about meets an *aim*, which is the limit less a
margin. A small constant surplus then makes it meet the aim exactly, which costs next to nothing so
near the best rule. The margin comes from blocks of the training part that are held out in turn.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from windsched.operations.planning.learning import Choice, choose_rule, has_store, learn_rule
from windsched.operations.planning.ledger import Ledger
from windsched.operations.planning.options import ReserveLimit, reserve_measures
from windsched.operations.planning.planner import PlannerRule
from windsched.operations.planning.training import BLOCKS, FOLDS, Training
from windsched.operations.tariff import BALANCE
from windsched_gym import Scenario
from windsched_solvers.solving.tuning_runs import tuning_generator
from windsched_solvers.threads import thread_map

_STANDARD_ERRORS = 1.28  # a one-sided bound of 90%
_RESAMPLES = 200  # give a standard error to within about 5%
_TRIES, _MOST_WEIGHT = 5, 1e5  # of the search for a weight
_NEAR = 0.07  # a rule that is this share off its aim is left to `_trim`
_FIRST_SLOPE = 0.8  # a guess
_SLOPES, _SHARES = (0.25, 3), (0.05, 50)  # bounds against wild steps
_FIRST_TRIM, _FINEST_TRIM, _MOST_TRIM = 32, 1000, 100  # 1/32, 1/1000 and 100 mean errors


class Learnt(NamedTuple):
    """A rule for a limit, if there is one.

    Attributes:
        scenario: With the weight of reserve that the rule was learnt for.
        aim: What the rule keeps on the training part.
    """

    choice: Choice
    scenario: Scenario
    aim: ReserveLimit


def learn_within(
    limit: ReserveLimit,
    training: Training,
    scenario: Scenario,
    use: str = BALANCE,
    only_dispatch: bool = False,
) -> Learnt:
    """Learn a rule for this use that keeps `limit`, and is otherwise cheapest in `scenario`."""
    rule, raised = meet_aim(limit, use, training, scenario)
    if only_dispatch or training.needs_dispatch or not has_store(scenario):
        choice = Choice(use, rule, {})
    else:
        choice = choose_rule(training, raised)
    if not limit.given:
        return Learnt(choice, scenario, limit)
    is_binding = raised.reserve_weight > scenario.reserve_weight
    aim = _aim(limit, choice.name, training, raised, is_binding)
    rule, raised = meet_aim(
        aim, choice.name, training, scenario, raised.reserve_weight, choice.rule
    )
    return Learnt(choice._replace(rule=rule), raised, aim)


def meet_aim(
    aim: ReserveLimit,
    name: str,
    training: Training,
    scenario: Scenario,
    first_weight: float | None = None,
    first_rule: PlannerRule | None = None,
) -> tuple[PlannerRule, Scenario]:
    """The candidate `name` that just keeps `aim` on the training part, and its scenario.

    Args:
        aim: What to keep.
        name: As for `learn_rule`.
        training: The data.
        scenario: Its weight of reserve is the true one, and so the lowest that is tried.
        first_weight: Where to start.
        first_rule: The rule for that weight, if it is already learnt.
    """
    least = scenario.reserve_weight
    weight, rule, slope = first_weight or least, first_rule, _FIRST_SLOPE
    tried: list[tuple[float, PlannerRule, Scenario]] = []
    for _ in range(_TRIES):
        raised = replace(scenario, reserve_weight=weight)
        if tried or rule is None:
            rule = learn_rule(name, training, raised, rule)
        share = _share(aim, rule, training, raised) if aim.given else 0.0
        if weight == least and share <= 1:
            return rule, raised
        # In logarithms, reserve falls about in a straight line with 1 + γ.
        excess = math.log(np.clip(share, *_SHARES))
        if tried:
            moved = math.log((1 + weight) / (1 + tried[-1][2].reserve_weight))
            slope = float(np.clip((tried[-1][0] - excess) / moved, *_SLOPES))
        tried.append((excess, rule, raised))
        weight = max(min((1 + weight) * math.exp(excess / slope) - 1, _MOST_WEIGHT), least)
        if abs(excess) < _NEAR or weight == raised.reserve_weight:
            break
    _, rule, raised = min(tried, key=lambda attempt: abs(attempt[0]))
    return _trim(aim, rule, training, raised), raised


def _share(aim: ReserveLimit, rule: PlannerRule, training: Training, scenario: Scenario) -> float:
    run = training.run(rule, scenario)
    return aim.share(reserve_measures(run["reserve_mwh"], run["wind_mw"], scenario.slot_hours))


def _trim(
    aim: ReserveLimit, rule: PlannerRule, training: Training, scenario: Scenario
) -> PlannerRule:
    """`rule` with the least added surplus that keeps `aim`, by bisection."""

    def keeps(surplus: float) -> bool:
        return _share(aim, rule.with_surplus(surplus), training, scenario) <= 1

    was_kept, near = keeps(0.0), 0.0
    far = training.size / _FIRST_TRIM * (-1 if was_kept else 1)
    while keeps(far) == was_kept:
        if abs(far) > _MOST_TRIM * training.size:  # bounds on planned wind leave nothing to gain
            return rule if was_kept else rule.with_surplus(far)
        near, far = far, 3 * far
    broken, kept = sorted((near, far))
    while kept - broken > training.size / _FINEST_TRIM:
        middle = (broken + kept) / 2
        broken, kept = (broken, middle) if keeps(middle) else (middle, kept)
    return rule.with_surplus(kept)


def _aim(
    limit: ReserveLimit, name: str, training: Training, scenario: Scenario, is_binding: bool
) -> ReserveLimit:
    """`limit`, lowered by how much more reserve may be needed on wind that was not learnt from.

    For each fold, a rule is made to meet the limit without it, and then runs through all the
    blocks. So every block is met by a rule that has not seen it, and by one that has. The margin is
    the ratio of an upper bound on the first to the second.
    """

    def run_without(fold: int) -> Ledger:
        fitting = training.without(fold)
        rule = learn_rule(name, fitting, scenario)
        if is_binding or _share(limit, rule, fitting, scenario) > 1:
            rule = _trim(limit, rule, fitting, scenario)
        return training.run(rule, scenario)

    runs = thread_map(run_without, range(FOLDS))
    blocks, wind, hours = training.blocks, runs[0]["wind_mw"], scenario.slot_hours
    unseen, seen = (
        np.choose((blocks + turn) % FOLDS, [run["reserve_mwh"] for run in runs]) for turn in (0, 1)
    )
    members = [np.flatnonzero(blocks == block) for block in range(BLOCKS)]
    resampled = []
    for drawn in tuning_generator("margin").integers(BLOCKS, size=(_RESAMPLES, BLOCKS)):
        slots = np.concatenate([members[block] for block in drawn])
        resampled.append(reserve_measures(unseen[slots], wind[slots], hours))
    held_out, fitted = (reserve_measures(reserve, wind, hours) for reserve in (unseen, seen))
    aims = {}
    for measure, most in limit.given.items():
        spread = float(np.std([sample[measure] for sample in resampled]))
        bound = held_out[measure] + _STANDARD_ERRORS * spread
        if bound <= most:  # with so little reserve, a ratio would be chance
            aims[measure] = min(most - bound + fitted[measure], most)
        else:
            aims[measure] = most * min(fitted[measure] / bound, 1)
    return ReserveLimit(**aims)

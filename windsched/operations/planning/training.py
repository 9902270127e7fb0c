"""`Training`: the training part at one lead time, with its forecast and its prices."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from windsched.operations.planning.forecasting import (
    Forecaster,
    forecast_errors_mw,
    learn_forecaster,
)
from windsched.operations.planning.history import History, shifted
from windsched.operations.planning.ledger import Ledger, run_rule, select, used_up, yearly
from windsched.operations.planning.margin import (
    constant_margin,
    fit_margin,
    margins,
    quantile_share,
)
from windsched.operations.planning.market import Market, Quotes
from windsched.operations.planning.options import PlannerOptions
from windsched.operations.planning.planner import wind_paths
from windsched.operations.planning.programme import Terms
from windsched.operations.tariff import ENERGY
from windsched_gym import Scenario
from windsched_gym.advice import advice
from windsched_gym.arrays import Floats
from windsched_solvers.policies.planning import Rule
from windsched_solvers.policies.sample_paths import SamplePaths

BLOCKS, FOLDS = 40, 4
"""The training part's blocks. A fold is every fourth, so that no single season decides."""

_LEAST_SLOTS, _LEAST_LEADS = 200, 5  # nothing is learnt from less than these together
_SLOTS_PER_EFFORT = 12_000  # four months of quarter hours


@dataclass(frozen=True, eq=False)
class Training:
    """The training part at one lead time, with the forecast that was learnt from it.

    Attributes:
        paths: With one lane. Slots that would be planned from stale data are left out of it.
        quotes: Its prices.
        terms: Their means, which a planner takes as fixed.
        slots: How many slots are left, before any fold is taken out.
        size: The mean size of the forecast's error at the lead time, in AWP.
        most_effort: How many times longer than usual the network that is chosen may train.
        cap: What a rule that is learnt here may plan at most, as in `Dispatch`.
    """

    forecaster: Forecaster
    paths: SamplePaths
    quotes: Quotes
    terms: Terms
    slots: int
    size: float
    most_effort: float = 1.0
    cap: float = np.inf
    _margins: dict[int, tuple[Floats, Floats, float]] = field(default_factory=dict)

    @property
    def effort(self) -> float:
        """How many times longer it does. On held-out blocks, that paid only with more data."""
        return min(max(self.slots / _SLOTS_PER_EFFORT, 1.0), self.most_effort)

    @property
    def is_short(self) -> bool:
        """Whether there is too little for a network: under about a month of quarter hours."""
        return self.slots < 3000 + 20 * self.forecaster.lead

    @property
    def needs_dispatch(self) -> bool:
        """Whether no other rule is tried. They need more data, constant prices, and no cap."""
        return self.is_short or bool(self.quotes.columns) or self.is_capped

    @property
    def is_capped(self) -> bool:
        """Whether there is a `cap`."""
        return self.cap < np.inf

    @cached_property
    def known(self) -> NDArray[np.intp]:
        """The positions of the slots that count."""
        return np.flatnonzero(~np.isnan(self.paths.errors))

    @cached_property
    def blocks(self) -> NDArray[np.intp]:
        """The block of each of those."""
        return np.arange(self.known.size) * BLOCKS // self.known.size

    @cached_property
    def errors(self) -> Floats:
        """The forecast's error in each of those, in AWP."""
        forecasts = shifted(self.paths.expected[:, -1, 0], self.forecaster.lead)
        return (self.paths.errors[:, 0] - forecasts)[self.known]

    @cached_property
    def extras(self) -> Floats:
        """What was known of the weather when each of those was planned."""
        return self.paths.extras[self.known - self.forecaster.lead, :, 0]

    @cached_property
    def spell(self) -> float:
        """For how many slots an error lasts, judged by how errors add up over the lead time."""
        errors, slots = self.errors - self.errors.mean(), self.forecaster.lead + 1
        sums = np.convolve(errors, np.ones(slots), "valid")
        return max(float(sums.var() / (slots * errors.var() + 1e-300)), 1.0)

    def margin(self, reserve_weight: float) -> tuple[Floats, float]:
        """The weights of the best margin with no store, and that margin's mean in AWP.

        Its shape changes slowly with γ, so one fit serves every γ within a factor of √2.
        """
        share = quantile_share(reserve_weight)
        if (key := round(math.log2(share / (1 - share)))) not in self._margins:
            weights = fit_margin(self.extras, self.errors, 2.0**key, self.spell)
            fitted = margins(weights, self.extras)
            self._margins[key] = weights, np.sort(-self.errors - fitted), float(fitted.mean())
        weights, lacks, mean = self._margins[key]
        shift = float(lacks[int(share * lacks.size)])
        return weights + constant_margin(shift), mean + shift

    def terms_in(self, scenario: Scenario) -> Terms:
        """`terms`, with the premium that the scenario's weight of reserve stands for."""
        premium = scenario.reserve_weight * self.terms.surplus_discount
        return self.terms._replace(reserve_premium=premium)

    def run(self, rule: Rule, scenario: Scenario) -> Ledger:
        """What `rule` does in the slots that count."""
        whole = run_rule(rule, scenario, self.paths, self.forecaster.mean_mw, self.quotes)
        return select(whole, self.known)

    def yearly_cost(self, run: Ledger, scenario: Scenario) -> float:
        """The bill of a year like `run`, in which the store does not live off its first charge."""
        cost = yearly(run["error_cost"], scenario)
        if self.quotes.columns:
            cost += self.terms.energy * used_up(run, scenario, self.forecaster.mean_mw)
        return cost

    def planned_costs(self, run: Ledger, scenario: Scenario) -> Floats:
        """What the slots of `run` cost at `terms_in`. Real imbalance prices have no say in this."""
        energy, discount, premium, wear = self.terms_in(scenario)
        if self.quotes.outlook is None:
            stored = energy * run["storage_loss_mwh"]
        else:
            stored = (
                -self.quotes.columns[ENERGY][self.known] * run["store_mw"] * scenario.slot_hours
            )
        imbalance = discount * run["discarded_mwh"] + premium * run["reserve_mwh"]
        return stored + imbalance + wear * run["delivered_mwh"]

    def with_wear(self, wear: float) -> Self:
        """The same, for a planner that counts this wear on each MWh that the store delivers."""
        return replace(self, terms=self.terms._replace(wear=wear))

    def without(self, fold: int) -> Self:
        """The same, with the wind of a fold's blocks unknown."""
        errors = self.paths.errors.copy()
        errors[self.known[self.blocks % FOLDS == fold]] = np.nan
        return replace(self, paths=self.paths._replace(errors=errors), _margins={})


def prepare(history: History, lead: int, options: PlannerOptions, market: Market) -> Training:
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
    quotes = market.quotes(history.index, lead, end=int(history.index[-1]) + 1)
    return Training(forecaster, paths, quotes, market.terms(history.index[is_usable]), slots, size)

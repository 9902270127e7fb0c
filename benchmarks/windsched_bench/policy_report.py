"""A solved policy as a table and a plot."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from windsched_bench.agents.loading import ignores_price
from windsched_bench.plots import COLOURS, new_figure, save_figure
from windsched_bench.writers import write_csv
from windsched_gym import Scenario
from windsched_gym.files import PathLike
from windsched_gym.lanes import observe_at
from windsched_gym.processes.prices import mean_price
from windsched_solvers import Policy
from windsched_solvers.models.laplace import as_independent, mean_size
from windsched_solvers.models.state_space import FullState
from windsched_solvers.policies.base import BuiltInPolicy
from windsched_solvers.policies.state_policy import StatePolicy

_POINTS = 201
_PRICE_TITLES = {-1: "one spread cheaper", 0: "at the usual price", 1: "one spread dearer"}


def next_offsets(
    policy: BuiltInPolicy,
    levels: np.ndarray,
    committed: float = 0.0,
    error: float = 0.0,
    volatility: float = 1.0,
    hour: ArrayLike = 0.0,
    price: ArrayLike = 0.0,
) -> np.ndarray:
    """The offset in AWP at each level in AWPh, if every committed offset is `committed`.

    `price` is the price less 1. It and `hour` may have a value for each level.
    """
    scenario, ones = policy.scenario, np.ones(len(levels))
    if isinstance(policy, StatePolicy):  # it may need the volatility, seen or not
        queue = np.full((len(levels), scenario.lead_slots), committed)
        others = (ones * np.asarray(each, float) for each in (error, volatility, hour, price))
        offsets = policy.offsets(FullState(levels, queue, *others))
        return offsets.clip(-scenario.max_offset, scenario.max_offset)
    seen = observe_at(scenario, levels, committed, error, volatility, hour, price)
    return policy.predict(seen)[0][:, 0].astype(float) * scenario.max_offset


def policy_rows(policy: BuiltInPolicy, points: int) -> list[dict[str, float]]:
    """The offset at even levels, with no committed offset and no last error.

    A policy that trades has these rows for each of the `_moments`, with their `hour` and `price`.
    """
    levels = np.unique(np.linspace(0, policy.scenario.capacity, points))
    rows = []
    for moment in _moments(policy.scenario) if trades(policy) else [{}]:
        hour, price = moment.get("hour", 0.0), moment.get("price", 1.0) - 1
        offsets = next_offsets(policy, levels, hour=hour, price=price).tolist()
        pairs = zip(levels.tolist(), offsets, strict=True)
        rows += [moment | {"level_awph": level, "offset_awp": offset} for level, offset in pairs]
    return rows


def trades(policy: BuiltInPolicy) -> bool:
    """Whether the policy's offset depends on a price."""
    return policy.scenario.has_prices and not ignores_price(policy.name)


def _moments(scenario: Scenario) -> list[dict[str, float]]:
    """About each hour of the day at its usual price or, with no daily cycle, a range of prices."""
    if not scenario.price_swing:
        return [{"price": 1 + half / 2 * scenario.price_spread} for half in range(-4, 5)]
    slots = np.unique(np.arange(24) * scenario.cycle_slots // 24)
    hours = (slots * scenario.slot_hours).tolist()
    return [{"hour": hour, "price": 1 + float(mean_price(scenario, hour))} for hour in hours]


def write_policy_report(policy: BuiltInPolicy, folder: PathLike) -> list[Path]:
    """Save the policy with its table and plot, and return the three paths."""
    saved, table, plot = (Path(folder, f"policy.{ending}") for ending in ("npz", "csv", "png"))
    policy.save(saved)
    write_csv(table, policy_rows(policy, _POINTS))

    with new_figure(7, 4.4) as figure:
        if trades(policy) and policy.scenario.price_swing:
            draw_day(figure, policy)
        else:
            draw_policy(figure.subplots(), policy)
        save_figure(figure, plot)
    return [saved, table, plot]


def draw_policy(axes: Axes, policy: BuiltInPolicy) -> None:
    """The offset against the level, with a line for each other thing that the policy heeds."""
    scenario = policy.scenario
    levels = np.linspace(0, scenario.capacity, _POINTS)
    size = 2 * mean_size(as_independent(scenario)) / scenario.slot_hours
    size = float(f"{min(size, scenario.max_offset):.1g}")
    on_forecast = isinstance(policy, Policy) and policy.surpluses is None
    committed = "committed offset" if scenario.lead_slots == 1 else "each committed offset"
    cases: dict[str, dict[str, float]] = {"nothing committed, no last error": {}}
    if trades(policy):
        prices = (k * scenario.price_spread for k in (0, -2, -1, 1, 2))
        cases = {f"price {1 + price:.3g}": {"price": price} for price in prices}
    elif not on_forecast:
        if scenario.volatility_response:
            cases = {f"volatility s = {s:g}": {"volatility": s} for s in (1, 0.5, 2, 4)}
        else:
            cases |= {f"{committed} {x:+g} AWP": {"committed": x} for x in (-size, size)}
        if scenario.error_correlation:
            cases |= {f"last error {x:+g} AWP": {"error": x} for x in (-size, size)}
    dashes = ("-", "--", ":", "-.", (0, (5, 1, 1, 1, 1, 1)), (0, (8, 2)))
    for (label, case), colour, dash in zip(cases.items(), COLOURS, dashes, strict=False):
        offsets, marker = next_offsets(policy, levels, **case), "" if scenario.capacity else "o"
        axes.plot(levels, offsets, color=colour, linestyle=dash, marker=marker, label=label)
    axes.set(
        title=f"Policy: {policy.name}",
        xlabel="forecast level (AWPh)" if on_forecast else "level (AWPh)",
        ylabel="offset to commit (AWP)",
    )
    if len(cases) > 1:
        axes.legend()


def draw_day(figure: Figure, policy: BuiltInPolicy) -> None:
    """The offset by the time of day and the level, at the usual price and around it."""
    scenario, most = policy.scenario, policy.scenario.max_offset
    hours = np.arange(scenario.cycle_slots) * scenario.slot_hours
    grid = np.meshgrid(hours, np.linspace(0, scenario.capacity, 65))
    spreads = (-1, 0, 1) if scenario.price_spread else (0,)
    panels = figure.subplots(
        2, len(spreads), sharex=True, sharey="row", squeeze=False, height_ratios=[1, 2.4]
    )
    for (top, bottom), spread in zip(panels.T, spreads, strict=True):
        prices = mean_price(scenario, grid[0]) + spread * scenario.price_spread
        offsets = next_offsets(policy, grid[1].ravel(), hour=grid[0].ravel(), price=prices.ravel())
        top.plot(hours, 1 + prices[0], color=COLOURS[2])
        top.set_title(_PRICE_TITLES[spread] if scenario.price_spread else "", fontsize=10)
        edges = -scenario.slot_hours / 2, 24 - scenario.slot_hours / 2, 0, scenario.capacity or 1
        style: dict[str, Any] = {"origin": "lower", "aspect": "auto", "extent": edges}
        image = bottom.imshow(offsets.reshape(prices.shape), "RdBu", vmin=-most, vmax=most, **style)
        bottom.set(xlabel="time of day (hours)", xticks=range(0, 25, 6))
        bottom.grid(visible=False)
    panels[0, 0].set_ylabel("price")
    panels[1, 0].set_ylabel("level (AWPh)")
    figure.colorbar(image, ax=panels[1], label="offset to commit (AWP)")
    figure.suptitle(f"Policy: {policy.name}. Blue buys, and red sells")

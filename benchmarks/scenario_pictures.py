"""Draw the optimal policies for docs/scenarios.md: `python benchmarks/scenario_pictures.py`."""

from pathlib import Path

import gymnasium
import numpy as np
from matplotlib.figure import Figure

from windsched import EPISODE_SLOTS, SCENARIOS, Scenario, make_policy
from windsched_bench.plots import COLOURS, new_figure, save_figure
from windsched_bench.policy_report import draw_policy
from windsched_gym.lanes import observe_at
from windsched_gym.processes.prices import mean_price

IMAGES = Path(__file__).parent.parent / "docs" / "images"
_SLOTS = 288
_PRICE_TITLES = {-1: "one spread cheaper", 0: "at the usual price", 1: "one spread dearer"}


def draw_hidden_run(figure: Figure) -> None:
    """Three days in `hidden`: the errors, the size that the policy infers, and its offsets."""
    scenario, policy = SCENARIOS["hidden"], make_policy("optimal", "hidden")
    env, memory, rows = gymnasium.make("WindStorage-v0", scenario=scenario), None, []
    observation, _ = env.reset(seed=1)
    for _ in range(_SLOTS):
        action, memory = policy.predict(observation, memory)
        observation, *_, info = env.step(action)
        size, offset = memory[1].item() / scenario.error_rate, action.item() * scenario.max_offset
        rows.append((info["error"], size, offset))
    errors, sizes, offsets = np.array(rows).T
    hours = np.arange(_SLOTS) * scenario.slot_hours
    top, bottom = figure.subplots(2, sharex=True)
    label = "the size that the policy expects, from earlier errors"
    top.fill_between(hours, -sizes, sizes, color=COLOURS[1], alpha=0.5, linewidth=0, label=label)
    top.plot(hours, errors, color="#555555", linewidth=0.8, label="error")
    top.set(title="The optimal policy in hidden, over three days", ylabel="power (AWP)")
    top.legend(loc="upper left")
    bottom.plot(hours, offsets, color=COLOURS[0])
    bottom.set(xlabel="hours", ylabel="offset to commit (AWP)")


def draw_day(figure: Figure, scenario: Scenario) -> None:
    """The optimal offset by the time of day and the level, at the usual price and around it."""
    policy, hours = make_policy("optimal", scenario), np.arange(0, 24, scenario.slot_hours)
    levels, usual = np.linspace(0, scenario.capacity, 65), mean_price(scenario, hours)
    spreads = (-1, 0, 1) if scenario.price_spread else (0,)
    panels = figure.subplots(
        2, len(spreads), sharex=True, sharey="row", squeeze=False, height_ratios=[1, 2.4]
    )
    for (top, bottom), spread in zip(panels.T, spreads, strict=True):
        prices = usual + spread * scenario.price_spread
        seen = observe_at(scenario, levels[:, None], hour=hours, price=prices)
        offsets = scenario.max_offset * policy.predict(seen)[0][..., 0]
        top.plot(hours, 1 + prices, color=COLOURS[2])
        top.set_title(_PRICE_TITLES[spread] if scenario.price_spread else "", fontsize=10)
        most = scenario.max_offset
        mesh = bottom.pcolormesh(hours, levels, offsets, cmap="RdBu", vmin=-most, vmax=most)
        bottom.set(xlabel="time of day (hours)", xticks=range(0, 25, 6))
    panels[0, 0].set_ylabel("price")
    panels[1, 0].set_ylabel("level (AWPh)")
    figure.colorbar(mesh, ax=panels[1], label="offset to commit (AWP)")
    figure.suptitle(f"The optimal policy in {scenario.name}: blue buys, and red sells")


def draw_week(figure: Figure, scenario: Scenario) -> None:
    """One episode of the optimal policy: the price, the offsets, the level and the total cost."""
    env, policy = (
        gymnasium.make("WindStorage-v0", scenario=scenario),
        make_policy("optimal", scenario),
    )
    observation, rows = env.reset(seed=0)[0], []
    for _ in range(EPISODE_SLOTS):
        price = 1 + observation[scenario.layout.position("price")]
        action, _ = policy.predict(observation)
        observation, *_, info = env.step(action)
        rows.append((price, action.item() * scenario.max_offset, info["level"], info["cost"]))
    prices, offsets, levels, costs = np.array(rows).T
    days = np.arange(EPISODE_SLOTS) * scenario.slot_hours / 24
    lines = {
        "price": prices,
        "offset (AWP)": offsets,
        "level (AWPh)": levels,
        "total cost (AWPh)": costs.cumsum(),
    }
    for axes, colour, (label, values) in zip(
        figure.subplots(4, sharex=True), (2, 0, 5, 3), lines.items(), strict=True
    ):
        axes.plot(days, values, color=COLOURS[colour], linewidth=1)
        axes.set_ylabel(label)
    axes.set_xlabel("days")
    figure.suptitle(f"A week of the optimal policy in {scenario.name}")


def main() -> None:
    """Write a picture of each named scenario's policy, and of a week where the price varies."""
    for name, scenario in SCENARIOS.items():
        if scenario.has_prices:
            with new_figure(7, 5.6) as figure:
                draw_week(figure, scenario)
                save_figure(figure, IMAGES / f"week-{name}.png")
        with new_figure(7, 4.4 if name == "hidden" or scenario.has_prices else 3.6) as figure:
            if name == "hidden":
                draw_hidden_run(figure)
            elif scenario.has_prices:
                draw_day(figure, scenario)
            else:
                draw_policy(axes := figure.subplots(), make_policy("optimal", name))
                axes.set_title(f"The optimal policy in {name}")
            save_figure(figure, IMAGES / f"policy-{name}.png")


if __name__ == "__main__":
    main()

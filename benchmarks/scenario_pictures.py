"""Draw the optimal policies for docs/scenarios.md: `python benchmarks/scenario_pictures.py`."""

from pathlib import Path

import gymnasium
import numpy as np
from matplotlib.figure import Figure

from windsched import EPISODE_SLOTS, SCENARIOS, Scenario, make_policy
from windsched_bench.plots import COLOURS, new_figure, save_figure
from windsched_bench.policy_report import draw_day, draw_policy

IMAGES = Path(__file__).parent.parent / "docs" / "images"
_SLOTS = 288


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
                draw_day(figure, make_policy("optimal", name))
                figure.suptitle(f"The optimal policy in {name}: blue buys, and red sells")
            else:
                draw_policy(axes := figure.subplots(), make_policy("optimal", name))
                axes.set_title(f"The optimal policy in {name}")
            save_figure(figure, IMAGES / f"policy-{name}.png")


if __name__ == "__main__":
    main()

"""Draw the optimal policies for docs/scenarios.md: `python benchmarks/scenario_pictures.py`."""

from pathlib import Path

import gymnasium
import numpy as np
from matplotlib.figure import Figure

from windsched import SCENARIOS, make_policy
from windsched_bench.plots import COLOURS, new_figure, save_figure
from windsched_bench.policy_report import draw_policy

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


def main() -> None:
    """Write one picture for each named scenario."""
    for name in SCENARIOS:
        with new_figure(7, 4.4 if name == "hidden" else 3.6) as figure:
            if name == "hidden":
                draw_hidden_run(figure)
            else:
                draw_policy(axes := figure.subplots(), make_policy("optimal", name))
                axes.set_title(f"The optimal policy in {name}")
            save_figure(figure, IMAGES / f"policy-{name}.png")


if __name__ == "__main__":
    main()

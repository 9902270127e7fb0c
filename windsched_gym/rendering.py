"""Pictures and text of an environment's last day. Matplotlib loads with the first picture."""

from collections import deque
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from windsched_gym.arrays import Floats
from windsched_gym.processes.laplace import error_law, follow_volatility
from windsched_gym.processes.prices import HOUR, PRICE
from windsched_gym.scenario import DAY_MINUTES, Scenario

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SLOTS_SHOWN = 96
_BAR_WIDTH = 20
_OFFSETS_SHOWN = 4
_SIZE: dict[str, Any] = {"figsize": (6.4, 4.8), "dpi": 100}


class _Slot(NamedTuple):
    number: int
    level: float
    offset: float = 0.0
    error: float = 0.0
    discarded: float = 0.0
    reserve: float = 0.0
    volatility: float = 1.0  # s in the slot after
    hour: float = 0.0  # at the start of the slot after
    price: float = 1.0  # p at that time


class Renderer:
    """Remembers recent slots, and shows them in one of the render modes.

    "human" opens a window, and prints the "ansi" line where there is no display.
    """

    def __init__(self, scenario: Scenario, mode: str) -> None:
        self.scenario = scenario
        self._mode = mode
        self._slots = deque([_Slot(0, 0.0)], maxlen=SLOTS_SHOWN)
        self._committed = [0.0] * scenario.lead_slots
        self._figure: Figure | None = None

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_figure": None}

    def start(self, level: float, prices: Floats | None) -> None:
        """Begin an episode. `prices` is the environment's `price_state`."""
        self._slots.clear()
        self._committed = [0.0] * self.scenario.lead_slots
        self._add(_Slot(0, level), prices)

    def record(
        self, actions: Sequence[float], info: Mapping[str, float], prices: Floats | None
    ) -> None:
        """Add the slot that just ran. `actions` are its own and then those still committed."""
        offset, *self._committed = (action * self.scenario.max_offset for action in actions)
        last, error = self._slots[-1], info["error"]
        volatility = follow_volatility(error_law(self.scenario), last.volatility, last.error, error)
        bill = info["discarded"], info["reserve"]
        self._add(_Slot(last.number + 1, info["level"], offset, error, *bill, volatility), prices)

    def render(self) -> str | np.ndarray | None:
        """The current frame. In "human" mode frames show themselves, and this returns None."""
        if self._mode == "ansi":
            return self._line()
        if self._mode == "human":
            return None
        from matplotlib.backends.backend_agg import FigureCanvasAgg
        from matplotlib.figure import Figure

        self._figure = self._figure or Figure(**_SIZE)
        canvas = FigureCanvasAgg(self._figure)
        self._draw(self._figure)
        canvas.draw()
        return np.asarray(canvas.buffer_rgba())[:, :, :3].copy()

    def close(self) -> None:
        """Close the window, if one is open."""
        if self._figure is not None and self._mode == "human":
            from matplotlib import pyplot

            pyplot.close(self._figure)
        self._figure = None

    def _add(self, slot: _Slot, prices: Floats | None) -> None:
        if prices is not None:
            slot = slot._replace(hour=prices[0, HOUR], price=1 + prices[0, PRICE])
        self._slots.append(slot)
        if self._mode != "human":
            return
        from matplotlib import pyplot

        self._figure = self._figure or pyplot.figure(**_SIZE)
        if self._figure.canvas.required_interactive_framework is None:
            print(self._line())
        else:
            self._draw(self._figure)
            pyplot.pause(0.01)

    def _line(self) -> str:
        slot, capacity = self._slots[-1], self.scenario.capacity
        filled = round(_BAR_WIDTH * slot.level / capacity) if capacity else 0
        line = (
            f"slot {slot.number:3d} [{'#' * filled:.<{_BAR_WIDTH}}] level {slot.level:.4f} AWPh  "
            f"offset {slot.offset:+.4f}  error {slot.error:+.4f} AWP  "
            f"discarded {slot.discarded:.4f}  reserve {slot.reserve:.4f} AWPh"
        )
        if len(self._committed) > 1:
            shown = " ".join(f"{offset:+.4f}" for offset in self._committed[:_OFFSETS_SHOWN])
            line += f"  committed {shown}{' ...' * (len(self._committed) > _OFFSETS_SHOWN)} AWP"
        if self.scenario.volatility_response:
            line += f"  volatility {slot.volatility:.2f}"
        if self.scenario.has_prices:
            hour, minute = divmod(round(60 * slot.hour) % DAY_MINUTES, 60)
            line += f"  price {slot.price:.2f} at {hour:02d}:{minute:02d}"
        return line

    def _draw(self, figure: "Figure") -> None:
        if not figure.axes:
            figure.subplots(3 + self.scenario.has_prices, sharex=True)
            figure.subplots_adjust(left=0.14, right=0.98, top=0.97, bottom=0.1)
        top, *priced, middle, bottom = figure.axes
        for axes in figure.axes:
            axes.clear()
        columns = np.array(self._slots).T
        number, level, offset, error, discarded, reserve, volatility, _, price = columns
        for axes in priced:
            axes.axhline(1, color="#999999", linewidth=0.8)
            axes.plot(number, price, color="#009E73")
            axes.set(ylabel="price")
        top.fill_between(number, level, color="#56B4E9")
        top.set(ylabel="level (AWPh)", ylim=(0, self.scenario.capacity or 1))
        middle.plot(number, error, color="#999999", label="error")
        middle.plot(number, offset, color="#0072B2", label="offset")
        ahead = len(self._committed) if len(self._committed) > 1 else 0
        if ahead:
            slots, offsets = number[-1] + np.arange(ahead + 1), [offset[-1], *self._committed]
            middle.plot(slots, offsets, ":", color="#0072B2", label="committed")
        if self.scenario.volatility_response:
            size = volatility / self.scenario.error_rate
            style: dict[str, Any] = {"color": "#E69F00", "alpha": 0.3, "linewidth": 0}
            middle.fill_between(number + 1, -size, size, label="expected size", **style)
        reach = max(self.scenario.max_offset, np.abs(error).max())
        middle.set(ylabel="power (AWP)", ylim=(-reach, reach))
        bottom.vlines(number, 0, discarded, color="#E69F00", linewidth=3, label="discarded")
        bottom.vlines(number, -reserve, 0, color="#000000", linewidth=3, label="reserve")
        reach = 1.1 * max(self.scenario.cost_unit, discarded.max(), reserve.max())
        bottom.set(ylabel="energy (AWPh)", xlabel="slot", ylim=(-reach, reach))
        bottom.set_xlim(number[0], number[0] + SLOTS_SHOWN + ahead)
        for axes in (middle, bottom):
            axes.legend(loc="upper left", ncols=4, fontsize=8)

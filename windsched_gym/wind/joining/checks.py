"""Signs that the wind was misread, looked for in the result whatever their cause."""

import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import pandas as pd

from windsched_gym.wind.cells.stamps import DAY, show_time
from windsched_gym.wind.joining.evidence import acts_like_weather, follows_the_sun
from windsched_gym.wind.joining.zeros import least_drop, zero_runs

_LARGEST_FLEET_MW = 200_000
_LARGEST_FARM_MW = 1_000
_LARGEST_TURBINE_MW = 30
_LEAST_SAMPLES = 24
_SAMPLES_EACH_SIDE = 4
_LEAST_FACTOR = 1.7
_FACTOR_BEYOND_WEATHER = 100


def check_shape(samples: pd.DataFrame, joins: Sequence[int], slot: int = 0) -> Iterator[str]:
    """Warnings about the course of the wind.

    Args:
        samples: In order and without duplicates, with the columns time, step and wind.
        joins: The times at which another file, sheet or table takes over.
        slot: The seconds that they are averaged over.
    """
    times, steps, wind = (samples[name].to_numpy() for name in ("time", "step", "wind"))
    if wind.size < _LEAST_SAMPLES:
        return
    adjacent = np.diff(times) == steps[:-1]
    changes = np.diff(wind)
    yield from _jumps_in_scale(times, wind, adjacent, joins)
    yield from _daily_jump(times[1:][adjacent], np.abs(changes[adjacent]))
    moving = changes[adjacent & (wind[1:] > 0)]
    if moving.size >= _LEAST_SAMPLES:
        if (moving >= 0).mean() > 0.97 and (moving > 0).mean() > 0.5:
            yield "the wind hardly ever falls, as a meter's running total does; see --wind"
        elif _repeats_each_value(times[1:][adjacent], changes[adjacent]):
            if (held := np.median(np.diff(times[1:][changes != 0]))) > slot:
                yield (
                    "each value of the wind is repeated, so its real step is longer than that of "
                    f"its times; use that step, with --slot-minutes {held / 60:g}"
                )
        elif _runs_in_straight_lines(wind, adjacent):
            yield (
                "much of the wind runs in straight lines, as if it were interpolated. Forecasts "
                "then look too good, and a store too small; give only the values that were measured"
            )
    if follows_the_sun(pd.Series(wind, times)):
        yield "the wind is nil at the same hours of each day, as solar power is; see --wind"
    if (wind < -0.05 * wind.max()).mean() > 0.05:
        yield "the wind is often far below zero; see --wind"
    usual = np.quantile(wind, 0.98)
    if wind.max() > 10 * usual > 0:
        yield (
            f"the wind reaches {wind.max():.6g} MW at {show_time(times[wind.argmax()])}, though it "
            f"is nearly always under {usual:.6g} MW; look at that value in the file"
        )


def check_size(
    wind: np.ndarray, has_unit: bool, is_beside_weather: bool, turbines: int
) -> Iterator[str]:
    """Warnings about a power that its unit makes implausible, with the units that would fit.

    Args:
        wind: The samples in MW.
        has_unit: Whether anything gave their unit.
        is_beside_weather: Whether the source has wind speeds or the like, as a single site's has.
        turbines: How many turbines they are the sum of, or 0 if that is not known.
    """
    peak = np.quantile(wind, 0.99)
    if has_unit:
        if peak > 5 * _LARGEST_FLEET_MW:
            yield (
                f"the wind reaches {peak:,.0f} MW, more than any fleet gives; if the values are in "
                "a smaller unit, such as MW for GW or kW for MW, give that with --unit"
            )
        return
    start = f"no unit is given, and as MW the wind reaches {peak:,.{0 if peak > 100 else 2}f}"
    smaller = "if these are kW or W, give --unit kW or --unit W"
    either = "--unit GW if these are a country's GW, or --unit MW if they are a small site's MW"
    if peak > _LARGEST_FLEET_MW:
        yield f"{start}, more than most countries have; {smaller}"
    elif peak > _LARGEST_TURBINE_MW * turbines > 0:
        yield f"{start}, too much for {turbines:,} turbine(s); {smaller}"
    elif peak > _LARGEST_FARM_MW and is_beside_weather:
        yield f"{start}, a lot for a site with its own weather; {smaller}"
    elif peak <= 1.05:
        yield f"{start}. If these are shares of capacity, all MW and MWh are off. Give {either}"
    elif wind.min() >= 0 and acts_like_weather(wind):
        unit = either if peak < 100 else "--unit MW or --unit kW"
        yield f"{start}, as a speed or a direction might; see --wind. If it is power, give {unit}"


def check_zeros(samples: pd.DataFrame, parts: Iterable[tuple[str, pd.Series]]) -> Iterator[str]:
    """Warn if wind or forecast falls to exactly zero and back, far beyond the usual changes.

    Args:
        samples: As for `check_shape`.
        parts: The name and samples of each series in the wind, if that is a sum.
    """
    roles = samples.set_index(["time", "step"]).filter(["wind", "forecast"])
    least = least_drop(roles.wind)
    for name, values in [*roles.add_prefix("the ").items(), *parts]:
        runs = zero_runs(values)
        runs = runs[(runs.depth > least) & runs.start.isin(samples.time)]
        runs = runs.sort_values("depth", ascending=False, kind="stable")
        if len(runs):
            times = ", ".join(map(show_time, runs.start[:3]))
            more = f" and {len(runs) - 3:,} more times" * (len(runs) > 3)
            yield (
                f"{name} drops from {runs.depth.iloc[0]:.4g} MW to exactly zero and back at "
                f"{times}{more}. Such a drop sets the peak of reserve, so if the zeros stand for "
                "missing values, empty those cells"
            )
            return


def _jumps_in_scale(
    times: np.ndarray, wind: np.ndarray, adjacent: np.ndarray, joins: Sequence[int]
) -> Iterator[str]:
    """Where the level changes abruptly by a large factor, and stays there for up to a week."""
    sizes, levels = np.abs(np.diff(wind)), np.abs(wind[1:]) + np.abs(wind[:-1])
    at_joins = set(np.searchsorted(times, joins).tolist())
    for cut in sorted(at_joins | set((np.argsort(sizes)[-5:] + 1).tolist())):
        if not _SAMPLES_EACH_SIDE <= cut <= wind.size - _SAMPLES_EACH_SIDE:
            continue
        first = np.searchsorted(times, times[cut - 1] - 7 * DAY)
        last = np.searchsorted(times, times[cut] + 7 * DAY)
        before, after = (np.quantile(part, 0.95) for part in (wind[first:cut], wind[cut:last]))
        if min(before, after) <= 0 or min(cut - first, last - cut) < _LEAST_SAMPLES / 2:
            continue
        lasting = after / before
        if 1 / _LEAST_FACTOR < lasting < _LEAST_FACTOR:
            continue
        if adjacent[cut - 1]:
            # Abrupt for this series, at this level: one farm is far gustier than a country.
            alike = first + np.flatnonzero((adjacent & (levels > levels[cut - 1] / 3))[first:last])
            alike = alike[alike != cut - 1]
            usual = np.quantile(sizes[alike] / levels[alike], 0.98) if alike.size else 0
            sides = wind[cut - _SAMPLES_EACH_SIDE : cut + _SAMPLES_EACH_SIDE].reshape(2, -1)
            low, high = sorted(np.median(sides, axis=1))
            least = _LEAST_FACTOR if cut in at_joins else 3
            is_abrupt = high > least * low > 0 and sizes[cut - 1] > 1.5 * usual * levels[cut - 1]
            least = least if is_abrupt else _FACTOR_BEYOND_WEATHER
        else:  # across a gap the weather differs too, and only whole weeks even it out
            is_long = min(times[cut - 1] - times[first], times[last - 1] - times[cut]) > 6 * DAY
            least = 3 if is_long else _FACTOR_BEYOND_WEATHER
        if max(lasting, 1 / lasting) > least:
            yield (
                f"the wind's scale changes by a factor of {lasting:.3g} at {show_time(times[cut])}"
                f"{', where two files or sheets meet' * (cut in at_joins)}. The unit, the decimal "
                "mark or the series may differ there; see --unit, --decimal and --wind"
            )
            return


def _daily_jump(times: np.ndarray, sizes: np.ndarray) -> Iterator[str]:
    """Whether the largest change of a day falls at one time more often than chance allows."""
    days = pd.Series(sizes).groupby(times // DAY)
    largest = days.idxmax()[(days.size() >= 20) & (days.max() > 0)].to_numpy()
    if largest.size:
        clocks, counts = np.unique(times[largest] % DAY, return_counts=True)
        count = int(counts.max())
        # Real series step at the full hour, so chance is taken as one in 24 whatever the step.
        if count > 0.3 * largest.size and 1000 * math.comb(largest.size, count) < 24 ** (count - 1):
            yield (
                f"on {count} of {largest.size} days the wind jumps most at "
                f"{show_time(clocks[counts.argmax()])[11:]}. Days may be out of order, or their "
                "rows shifted; see --date-order and --stamps"
            )


def _repeats_each_value(times: np.ndarray, changes: np.ndarray) -> bool:
    """Whether values change at the full or half hour only, though there are samples between."""
    on_the_half = times % 1800 == 0
    between, at = changes[~on_the_half], changes[on_the_half]
    return bool((between == 0).sum() > 0.98 * between.size and (at != 0).sum() > 0.4 * at.size)


def _runs_in_straight_lines(wind: np.ndarray, adjacent: np.ndarray) -> bool:
    """Whether a change repeats the last to within rounding, far more often than just beyond."""
    changes = np.where(adjacent, np.diff(wind), np.nan)
    bends, rises = np.abs(np.diff(changes)), np.abs(changes[1:] + changes[:-1])
    noise = 1e-6 * np.abs(wind).max()
    # The unit of rounding is about the least bend. A slope of under two units proves nothing.
    unit = np.quantile(bends[bends > noise], 0.03) if (bends > noise).any() else noise
    straight, nearly = np.histogram(bends[rises > 3.5 * unit], unit * np.array([0, 1.5, 2.5]))[0]
    return bool(straight > max(6 * (nearly + 2), 0.04 * np.count_nonzero(rises > 0)))

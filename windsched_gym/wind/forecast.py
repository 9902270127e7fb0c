"""The forecast errors of a wind series, and their split into a train part and a test part."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from windsched_gym.advice import WORDING, Wording, advice
from windsched_gym.arrays import Floats
from windsched_gym.checks import check_choice, check_count, check_number
from windsched_gym.wind.options import WindFileError
from windsched_gym.wind.series import WindSeries

SPLITS = ("train", "test", "all")
TRAIN_FRACTION = 0.7
_HUGE_BIAS = 0.1
_FEW_SLOTS = 300


@dataclass(frozen=True, eq=False)
class ForecastErrors:
    """`wind - forecast` in AWP, for the slots that have both. None is taken across a gap.

    Attributes:
        values: The errors, in order.
        rows: Where each error's slot is in the series.
        index: Each slot's number, as in the series.
        mean_wind_mw: 1 AWP.
        slot_minutes: The length of a slot.
        lag: How many slots back the persistence forecast looks, or None for the file's forecast.
        read_options: The keywords of `read_wind` that give this wind and this forecast again, as
            plain JSON values. The choice of persistence is in `lag`, and not among them.
        warnings: What a reader of any result from these errors should know about the data.
        forecasts: The forecast behind each error in AWP, if it is known.
        wording: How the notes name an option: as a flag, or as a keyword.
    """

    values: Floats
    rows: NDArray[np.intp]
    index: NDArray[np.int64]
    mean_wind_mw: float
    slot_minutes: float
    lag: int | None
    read_options: Mapping[str, Any] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    forecasts: Floats | None = None
    wording: Wording = field(default_factory=WORDING.get, repr=False)

    def __len__(self) -> int:
        return self.values.size

    @property
    def forecast(self) -> str:
        """The forecast, in words."""
        return "the file's forecast" if self.lag is None else f"persistence with lag {self.lag}"

    def notes(self, lead_slots: int = 1) -> tuple[str, ...]:
        """What to say beside any result from these errors.

        Args:
            lead_slots: How many slots ahead an offset is committed.

        Returns:
            The `warnings` and, if the forecast could not be made in time, a note that says so.
        """
        if self.lag is None or self.lag > lead_slots:
            return self.warnings
        ahead = f", {lead_slots} slots ahead" * (lead_slots > 1)
        longer = self.wording.advice(f"--lag {lead_slots + 1}")
        return (
            *self.warnings,
            f"Persistence with lag {self.lag} could not be made in time: it uses the wind of a "
            f"slot that has not ended when the offset is committed{ahead}. Real errors and costs "
            f"would be larger; {longer} uses only what is known by then.",
        )

    def pairs(self) -> tuple[Floats, Floats]:
        """Pair the errors of neighbouring slots. No pair spans a gap.

        Returns:
            The earlier error of each pair, and the later one.
        """
        adjacent = np.diff(self.index) == 1
        return self.values[:-1][adjacent], self.values[1:][adjacent]

    def without_bias(self, bias: float) -> "ForecastErrors":
        """Correct the forecast for its bias, but not to below zero.

        Args:
            bias: What to add to each forecast, in AWP.

        Returns:
            The errors of the corrected forecast.
        """
        bias = check_number("bias", bias, "(AWP)", lambda _: True)
        if self.forecasts is None:
            return replace(self, values=self.values - bias)
        correction = bias_correction(self.forecasts, bias)
        return replace(self, values=self.values - correction, forecasts=self.forecasts + correction)

    def split(self, part: str, train_fraction: float = TRAIN_FRACTION) -> "ForecastErrors":
        """Take the earlier or the later errors.

        Args:
            part: "train" for the earlier part, "test" for the later one, or "all".
            train_fraction: The share of the errors that "train" has.

        Returns:
            The errors of that part.
        """
        check_choice("split", part, SPLITS)
        check_number("train_fraction", train_fraction, "between 0 and 1", lambda x: 0 < x < 1)
        cut = round(train_fraction * len(self))
        kept = {"train": slice(cut), "test": slice(cut, None), "all": slice(None)}[part]
        if not self.values[kept].size:
            raise ValueError(f"the {part} part of {len(self)} slots is empty; give a longer series")
        forecasts = None if self.forecasts is None else self.forecasts[kept]
        values, rows, index = self.values[kept], self.rows[kept], self.index[kept]
        return replace(self, values=values, rows=rows, index=index, forecasts=forecasts)


def bias_correction(forecasts: Floats | float, bias: float) -> Floats:
    """What is added to each forecast: `bias`, or as much of it as leaves the forecast at zero."""
    return np.maximum(bias, -np.maximum(forecasts, 0))


def forecast_errors(
    series: WindSeries, lag: int | None = None, mean_wind_mw: float | None = None
) -> ForecastErrors:
    """The errors of the series' own forecast or, if it has none or `lag` is given, of persistence.

    Persistence forecasts a slot's wind as that of `lag` slots before. The default lag of 1 is the
    paper's, but that slot has not ended when the offset is committed. A lag of 2 is strictly
    causal.

    Args:
        series: From `read_wind`.
        lag: Use persistence with this lag, even if the series has a forecast.
        mean_wind_mw: 1 AWP. The default is the series' own mean.

    Returns:
        The errors in AWP.

    Examples:
        >>> from windsched_gym.wind import read_wind
        >>> forecast_errors(read_wind([100, 300, 200])).values.tolist()
        [1.0, -0.5]
    """
    unit = series.mean_wind_mw if mean_wind_mw is None else mean_wind_mw
    unit = check_number("mean_wind_mw", unit, "above 0", lambda x: x > 0)
    forecast = series.column("forecast") if lag is None else None
    if forecast is not None and np.isnan(forecast).mean() > 0.5:
        raise WindFileError(
            f"the forecast is missing in {np.isnan(forecast).mean():.0%} of slots; name another "
            "with --forecast, or give --forecast persistence"
        )
    if forecast is None:
        lag = 1 if lag is None else check_count("lag", lag, 1, 1000)
        forecast = np.full(len(series), np.nan)
        unbroken = series.index[lag:] - series.index[:-lag] == lag
        forecast[lag:][unbroken] = series.wind[:-lag][unbroken]
    rows = np.flatnonzero(~np.isnan(forecast))
    if not rows.size:
        raise ValueError(
            "no slot has both a wind value and a forecast; give a series with fewer gaps"
        )
    values = (series.wind[rows] - forecast[rows]) / unit
    options = series.options.to_dict()
    if lag is not None:
        options.pop("forecast", None)
    index, warnings = series.index[rows], series.warnings + _warnings_about(values, unit)
    forecasts = forecast[rows] / unit
    return ForecastErrors(
        values, rows, index, unit, series.slot_minutes, lag, options, warnings, forecasts
    )


def _warnings_about(errors: Floats, unit: float) -> tuple[str, ...]:
    doubts = []
    if errors.size < _FEW_SLOTS:
        doubts.append(
            f"The series is very short: {errors.size} slots with a forecast say little about "
            "other weather. Give at least some weeks of wind."
        )
    if abs(bias := float(errors.mean())) > _HUGE_BIAS:
        doubts.append(
            f"The forecast has a huge bias: it is {abs(bias) * unit:.4g} MW too "
            f"{'low' if bias > 0 else 'high'} on average, {abs(bias):.0%} of the mean wind. It may "
            "be for another fleet or in another unit, or the wind may be curtailed; see --forecast."
        )
    return tuple(map(advice, doubts))

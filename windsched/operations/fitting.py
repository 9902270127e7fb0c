"""The error law of a wind series, and the scenario that goes with it."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from windsched_gym import Scenario, ScenarioLike, Site, load_scenario
from windsched_gym.advice import advice
from windsched_gym.checks import check_number
from windsched_gym.files import PathLike, write_text
from windsched_gym.wind import ForecastErrors

LEAST_PAIRS = 10
_MOST_CORRELATION = 0.999


@dataclass(frozen=True, eq=False)
class Fit:
    """Estimates from a series of forecast errors. Rates are in 1/AWP.

    Attributes:
        errors: What was fitted.
        innovations: The new part of each error, in AWP.
        forecast_bias: The mean error in AWP.
        error_rate: λ if the errors are taken as independent and as they are: 1 / mean |error|.
        error_correlation: ρ, the correlation of errors in neighbouring slots.
        innovation_rate: λ of `error(t) - ρ error(t-1)`, with the bias removed.
        max_offset: An offset bound in AWP that the optimal policy hardly ever meets.
    """

    errors: ForecastErrors
    innovations: np.ndarray
    forecast_bias: float
    error_rate: float
    error_correlation: float
    innovation_rate: float
    max_offset: float

    @property
    def site(self) -> Site:
        """What ties the scenario to these data."""
        errors = self.errors
        return Site(errors.mean_wind_mw, self.forecast_bias, errors.lag, errors.read_options)

    @property
    def notes(self) -> tuple[str, ...]:
        """Doubts about the data, and a forecast that could not be made one slot ahead."""
        return self.errors.notes()

    @property
    def unbiased_rate(self) -> float:
        """`error_rate` once the bias is removed: λ for a scenario with independent errors."""
        return 1 / float(np.abs(self.errors.values - self.forecast_bias).mean())

    def scenario(
        self,
        base: ScenarioLike = None,
        *,
        capacity_mwh: float | None = None,
        charge_mw: float | None = None,
        discharge_mw: float | None = None,
        **overrides: Any,
    ) -> Scenario:
        """A scenario with the fitted error law.

        Args:
            base: Gives the fields that are not fitted. The default is `paper`.
            capacity_mwh: The store's capacity.
            charge_mw: Its charge limit.
            discharge_mw: Its discharge limit.
            **overrides: Scenario fields to set last. With `error_correlation=0` the error rate
                is that of the errors themselves, and not of their innovations.

        Returns:
            The scenario, with this fit's site.
        """
        is_independent = overrides.get("error_correlation") == 0
        fields: dict[str, Any] = {
            "slot_minutes": self.errors.slot_minutes,
            "error_rate": self.unbiased_rate if is_independent else self.innovation_rate,
            "error_correlation": self.error_correlation,
            "max_offset": self.max_offset,
            "site": self.site,
        }
        for field, name, value in [
            ("capacity", "capacity_mwh", capacity_mwh),
            ("charge_limit", "charge_mw", charge_mw),
            ("discharge_limit", "discharge_mw", discharge_mw),
        ]:
            if value is not None:
                size = check_number(name, value, "of at least 0", lambda x: x >= 0)
                fields[field] = size / self.errors.mean_wind_mw
        return load_scenario(base, **fields | overrides)

    def save(self, path: PathLike, scenario: Scenario | None = None) -> None:
        """Write a scenario file, with this fit's site as its `[site]` table.

        Args:
            path: The file, which usually ends in `.toml`.
            scenario: What to write. The default is `self.scenario()`.
        """
        note = f"# Power is in AWP and energy in AWPh. 1 AWP is {self.site.mean_wind_mw:.6g} MW.\n"
        write_text(
            path, note + load_scenario(scenario or self.scenario(), site=self.site).to_toml()
        )


def fit_errors(errors: ForecastErrors) -> Fit:
    """Fit `error(t) = bias + ρ (error(t-1) - bias) + innovation`, with Laplace innovations.

    Args:
        errors: From `forecast_errors`.

    Returns:
        The estimates. `Fit.scenario` turns them into a scenario.

    Examples:
        >>> import numpy as np
        >>> from windsched_gym.wind import forecast_errors, read_wind
        >>> wind = 1000 + np.random.default_rng(0).laplace(0, 10, 500).cumsum()
        >>> fit = fit_errors(forecast_errors(read_wind(wind)))
        >>> abs(fit.error_correlation) < 0.1
        True
    """
    bias = float(errors.values.mean())
    earlier, later = errors.without_bias(bias).pairs()
    if earlier.size < LEAST_PAIRS:
        raise ValueError(
            f"only {earlier.size} errors have a neighbour in the next slot, and a fit needs "
            f"{LEAST_PAIRS}; give a longer series"
        )
    if min(earlier.std(), later.std()) < 1e-9:
        raise ValueError(
            f"the errors of {errors.forecast} never vary, so there is nothing to fit; "
            + advice("see --wind and --forecast for other columns")
        )
    correlation = float(
        np.corrcoef(earlier, later)[0, 1].clip(-_MOST_CORRELATION, _MOST_CORRELATION)
    )
    innovations = later - correlation * earlier
    size = float(np.abs(innovations).mean())
    # The offset has to cancel ρ² times a rare large error, and still be able to steer the store.
    spread = size * math.sqrt(2 / (1 - correlation**2))
    rare = max(float(np.quantile(np.abs(earlier), 0.999)), 4 * spread)
    return Fit(
        errors=errors,
        innovations=innovations,
        forecast_bias=bias,
        error_rate=1 / float(np.abs(errors.values).mean()),
        error_correlation=correlation,
        innovation_rate=1 / size,
        max_offset=float(f"{correlation**2 * rare + 6 * size:.2g}"),
    )

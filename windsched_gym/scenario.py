"""The parameters of one wind-and-storage system.

Power is in AWP, multiples of the average wind power, and energy is in AWPh.
"""

import codecs
import json
import math
import os
import tomllib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, InitVar, asdict, dataclass, replace
from pathlib import Path
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, Self

from windsched_gym.checks import check_count, check_flag, check_keywords, check_number
from windsched_gym.files import PathLike, check_format_version
from windsched_gym.layout import (
    DAY_COS,
    DAY_SIN,
    ERROR,
    ERROR_CLIP,
    LOG_VOLATILITY,
    OFFSET,
    PRICE,
    Feature,
    Layout,
)
from windsched_gym.physics import Store
from windsched_gym.setting import HasEnvironments
from windsched_gym.site import Site, as_site

FORMAT_VERSION = 3
MAX_LEAD_SLOTS = 192
MAX_FILE_BYTES = 1_000_000
HIGHEST_LOG_VOLATILITY = 10.0
DAY_MINUTES = 1440
_IS_FAMILY = (
    "is a family, and one scenario is needed here; families go to evaluate_family, train, enter "
    "and WindStorageFamily-v0"
)

_RULES: dict[str, tuple[str, Callable[[float], bool]]] = {
    "capacity": ("of at least 0 (AWPh)", lambda x: x >= 0),
    "charge_limit": ("of at least 0 (AWP)", lambda x: x >= 0),
    "discharge_limit": ("of at least 0 (AWP)", lambda x: x >= 0),
    "charge_efficiency": ("above 0 and at most 1", lambda x: 0 < x <= 1),
    "discharge_efficiency": ("above 0 and at most 1", lambda x: 0 < x <= 1),
    "reserve_weight": ("of at least 0", lambda x: x >= 0),
    "slot_minutes": ("above 0", lambda x: x > 0),
    "error_rate": ("above 0 (1/AWP)", lambda x: x > 0),
    "error_correlation": ("above -1 and below 1", lambda x: -1 < x < 1),
    "error_bound": ("above 0 (AWP), or None for no bound", lambda x: x > 0),
    "max_offset": ("above 0 (AWP)", lambda x: x > 0),
    "volatility_response": ("of at least 0 and below 1", lambda x: 0 <= x < 1),
    "volatility_persistence": ("of at least 0 and below 1", lambda x: 0 <= x < 1),
    "price_swing": ("of at least 0", lambda x: x >= 0),
    "price_spread": ("of at least 0", lambda x: x >= 0),
    "price_persistence": ("of at least 0 and below 1", lambda x: 0 <= x < 1),
}
CONTINUOUS_FIELDS = tuple(_RULES)
FIELDS = [*_RULES, "lead_slots", "volatility_observed"]


@dataclass(frozen=True)
class Scenario(HasEnvironments):
    """A frozen, validated system. The defaults are those of Huo et al. (2015), section 4.1.

    Attributes:
        capacity: Bmax, the most the store holds, in AWPh.
        charge_limit: α, the most power the store takes from the grid, in AWP.
        discharge_limit: β, the most power it gives to the grid, in AWP.
        charge_efficiency: η1.
        discharge_efficiency: η2.
        reserve_weight: γ, the cost of a unit of reserve where a unit wasted costs 1.
        slot_minutes: τ, the length of a slot.
        error_rate: λ, the rate of the forecast error's Laplace innovation, in 1/AWP.
        error_correlation: ρ in `error(t) = ρ error(t-1) + innovation(t)`.
        error_bound: The innovation is conditioned to lie within this many AWP of zero.
        max_offset: The largest offset that may be scheduled either way, in AWP.
        lead_slots: L, how many slots ahead an offset is committed, from 1 to 192.
        volatility_response: κ, how strongly a large innovation raises the scale s of later ones.
        volatility_persistence: φ, how much of s is kept from one slot to the next.
        volatility_observed: Whether s is in the observation. It only counts where κ is above 0.
        price_swing: A, the size of the price's daily cycle. The mean price is 1.
        price_spread: σ, the standard deviation of the price around that cycle.
        price_persistence: ψ, how much of that deviation is kept from one slot to the next.
        site: What ties a fitted scenario to megawatts, or None. It is kept by `load_scenario` and
            `dataclasses.replace`, but is no field: comparisons and `to_dict` leave it out.

    Examples:
        >>> Scenario(capacity=0.5, lead_slots=2).slot_hours
        0.25
    """

    kind, _id_stem = "scenario", "WindStorage"

    capacity: float = 0.25
    charge_limit: float = 0.16
    discharge_limit: float = 0.16
    charge_efficiency: float = 0.9
    discharge_efficiency: float = 0.9
    reserve_weight: float = 2.0
    slot_minutes: float = 15.0
    error_rate: float = 38.22
    error_correlation: float = 0.0
    error_bound: float | None = None
    max_offset: float = 0.16
    lead_slots: int = 1
    volatility_response: float = 0.0
    volatility_persistence: float = 0.0
    volatility_observed: bool = True
    price_swing: float = 0.0
    price_spread: float = 0.0
    price_persistence: float = 0.0
    _: KW_ONLY
    if TYPE_CHECKING:  # checkers do not see that the InitVar is stored
        site: Site | None = None
    else:
        site: InitVar[Site | None] = None

    def __new__(cls, *args: Any, **fields: Any) -> Self:
        check_keywords("Scenario", (name for name in fields if name != "site"), FIELDS)
        return super().__new__(cls)

    def __post_init__(self, site: object = None) -> None:  # noqa: RUF033
        object.__setattr__(self, "site", as_site(site))
        for name, (allowed, test) in _RULES.items():
            value = getattr(self, name)
            if name != "error_bound" or value is not None:
                object.__setattr__(self, name, check_number(name, value, allowed, test))
        lead = check_count("lead_slots", self.lead_slots, 1, MAX_LEAD_SLOTS)
        object.__setattr__(self, "lead_slots", lead)
        observed = check_flag("volatility_observed", self.volatility_observed)
        object.__setattr__(self, "volatility_observed", observed)
        if not (total := self.volatility_response + self.volatility_persistence) < 1:
            raise ValueError(
                "volatility_response + volatility_persistence must be below 1, or the errors have "
                f"no long-run size; got {total:g}"
            )
        if self.volatility_response and self.error_bound is not None:
            raise ValueError(
                "error_bound cannot be combined with a volatility_response above 0: cut errors "
                "would change the mean of the volatility; set error_bound to None"
            )
        if self.price_swing and not self.day_slots:
            raise ValueError(
                "a price_swing above 0 repeats every day, so slot_minutes must divide a day of "
                f"{DAY_MINUTES:,} minutes; got {self.slot_minutes:g}"
            )

    @property
    def slot_hours(self) -> float:
        """τ in hours."""
        return self.slot_minutes / 60

    @property
    def cost_unit(self) -> float:
        """τ/λ in AWPh: the cost that earns a reward of -1."""
        return self.slot_hours / self.error_rate

    @property
    def store(self) -> Store:
        """The store as `run_slot` takes it, with its limits as energy per slot."""
        return Store(
            self.capacity,
            self.charge_limit * self.slot_hours,
            self.discharge_limit * self.slot_hours,
            self.charge_efficiency,
            self.discharge_efficiency,
        )

    @property
    def day_slots(self) -> int | None:
        """The number of slots in a day, or None if they do not divide one."""
        count = min(DAY_MINUTES / self.slot_minutes, 1e15)
        return round(count) if math.isclose(count, round(count)) else None

    @property
    def has_prices(self) -> bool:
        """Whether the price varies."""
        return bool(self.price_swing or self.price_spread)

    @property
    def cycle_slots(self) -> int:
        """The slots that a score must cover whole: a day where the price varies, and else one."""
        return (self.has_prices and self.day_slots) or 1

    @property
    def at_constant_price(self) -> "Scenario":
        """The same system, with a price that does not vary."""
        return replace(self, price_swing=0.0, price_spread=0.0, price_persistence=0.0)

    @property
    def least_volatility(self) -> float:
        """What s tends to while every innovation is zero. It never falls below this."""
        persistence = self.volatility_persistence
        return (1 - self.volatility_response - persistence) / (1 - persistence)

    @property
    def name(self) -> str:
        """The nearest of the named scenarios, with any fields that differ from it."""
        own = vars(self)
        changes = {
            name: [f"{key} = {_shown(own[key])}" for key in FIELDS if own[key] != vars(named)[key]]
            for name, named in SCENARIOS.items()
        }
        name = min(changes, key=lambda name: len(changes[name]))
        return f"{name} with {', '.join(changes[name])}" if changes[name] else name

    @property
    def middle(self) -> "Scenario":
        """The scenario itself. Where one system must stand for a family, it is the middle one."""
        return self

    @property
    def error_features(self) -> tuple[Feature, ...]:
        """What an agent sees of the scenario's own errors, beside the last one."""
        if not (self.volatility_response and self.volatility_observed):
            return ()
        low = math.log(self.least_volatility) - 1e-6  # room for rounding to 32 bits
        return (Feature(LOG_VOLATILITY, low, HIGHEST_LOG_VOLATILITY),)

    @property
    def price_features(self) -> tuple[Feature, ...]:
        """What an agent sees of a price that varies: the price less 1, and the time of day."""
        if not self.has_prices:
            return ()
        # Eight spreads are never passed. Rounding up gives all usual prices one space.
        most = 10.0 * math.ceil(min(2 * self.price_swing + 8 * self.price_spread, 1e30) / 10 + 1e-9)
        return Feature(PRICE, -most, most), Feature(DAY_SIN, -1.0, 1.0), Feature(DAY_COS, -1.0, 1.0)

    @property
    def layout(self) -> Layout:
        """What each entry of the observation is."""
        return self.layout_with(self.error_features)

    def layout_with(self, error_features: Sequence[Feature]) -> Layout:
        """The layout under another process of errors.

        Args:
            error_features: What that process shows.

        Returns:
            The entries of `dynamics.observe`, followed by those, and then by `price_features`.
        """
        energy, power, later = self.capacity, self.max_offset, range(1, self.lead_slots)
        features = (
            Feature("forecast_level", 0.0, 1.0, 0.5, energy),
            Feature("level", 0.0, 1.0, 0.5, energy),
            Feature("offset", -1.0, 1.0, 0.0, power),
            Feature("error", -ERROR_CLIP, ERROR_CLIP, 0.0, power),
            *(Feature(f"offset_{k}", -1.0, 1.0, 0.0, power) for k in later),
            *error_features,
            *self.price_features,
        )
        return Layout(features, (OFFSET, *(ERROR + k for k in later)))

    def to_dict(self) -> dict[str, Any]:
        """The fields as plain JSON values.

        Returns:
            The value of each field, by name. The site is left out.
        """
        return asdict(self)

    def to_toml(self) -> str:
        """Write out the scenario, with its site.

        Returns:
            The text of a scenario file that `load_scenario` reads back exactly.
        """
        fields = {"format_version": FORMAT_VERSION, **self.to_dict()}
        text = "".join(f"{k} = {json.dumps(v)}\n" for k, v in fields.items() if v is not None)
        return text if self.site is None else f"{text}\n{self.site.to_toml()}"


_VOLATILE = Scenario(reserve_weight=10, volatility_response=0.16, volatility_persistence=0.8)
SCENARIOS: Mapping[str, Scenario] = MappingProxyType(
    {
        "paper": Scenario(),
        "small": Scenario(capacity=0.05),
        "lossy": Scenario(charge_efficiency=0.7, discharge_efficiency=0.7, reserve_weight=10),
        "correlated": Scenario(error_rate=61.1, error_correlation=0.79),
        "delayed": Scenario(error_rate=61.1, error_correlation=0.79, lead_slots=4),
        "volatile": _VOLATILE,
        "hidden": replace(_VOLATILE, volatility_observed=False),
        "daily": Scenario(capacity=0.64, price_swing=0.3),
        "market": Scenario(price_swing=0.3, price_spread=0.4, price_persistence=0.96),
    }
)
"""The named scenarios."""

ScenarioLike = Scenario | Mapping[str, Any] | PathLike | None
"""All that an argument `scenario` takes. `load_scenario` turns it into a `Scenario`."""


def load_scenario(scenario: ScenarioLike = None, **overrides: Any) -> Scenario:
    """Turn any way of giving a scenario into a `Scenario`.

    Args:
        scenario: A name in `SCENARIOS`, a `Scenario`, a dict of fields, or the path of a TOML
            file. None means `paper`.
        **overrides: Fields to change.

    Returns:
        The checked scenario.

    Raises:
        ValueError: The name, the file or a field is wrong.

    Examples:
        >>> load_scenario("lossy", capacity=0.5).reserve_weight
        10.0
    """
    if scenario is None:
        base = SCENARIOS["paper"]
    elif isinstance(scenario, Scenario):
        base = scenario
    elif isinstance(scenario, Mapping):
        base = Scenario(**{str(name): value for name, value in scenario.items()})
    elif isinstance(scenario, str) and scenario in SCENARIOS:
        base = SCENARIOS[scenario]
    elif isinstance(scenario, str | os.PathLike) and os.path.isfile(scenario):
        base = _from_file(Path(scenario))
    elif hasattr(scenario, "ranges"):
        raise ValueError(f"this {_IS_FAMILY}")
    else:
        raise ValueError(
            f"scenario {str(scenario)!r} is neither a TOML file that exists nor one of the names "
            f"{', '.join(SCENARIOS)}"
        )
    return replace(base, **overrides) if overrides else base


def _shown(value: Any) -> str:
    return f"{value:g}" if isinstance(value, float) else str(value)


def read_scenario_file(path: PathLike) -> dict[str, Any]:
    """The fields in a scenario file."""
    if not (table := read_toml(path, FORMAT_VERSION)):
        raise ValueError(f"{path} sets no field; write one a line, as in: capacity = 0.25")
    if "ranges" in table:
        raise ValueError(f"{path} {_IS_FAMILY}")
    return table


def read_toml(path: PathLike, newest: int | None) -> dict[str, Any]:
    """Parse a file in any common encoding. Its `format_version` may be up to `newest`."""
    with open(path, "rb") as file:
        raw = file.read(MAX_FILE_BYTES + 1)
    if len(raw) > MAX_FILE_BYTES:
        raise ValueError(f"{path} is over {MAX_FILE_BYTES:,} bytes, too large for a scenario file")
    # Keys and numbers are ASCII, so a legacy code page can only touch comments.
    wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = raw.decode("utf-16" if wide else "utf-8-sig", errors="replace")
    try:
        table = tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n").replace("\xa0", " "))
    except (RecursionError, ValueError) as error:
        raise ValueError(
            f"{path} is not valid TOML: {error}; write one field a line, as in: capacity = 0.25"
        ) from None
    version = check_count(f"{path}: format_version", table.pop("format_version", 1))
    check_format_version(path, version, newest or version)
    return table


def _from_file(path: Path) -> Scenario:
    table = read_scenario_file(path)
    try:
        return Scenario(**table)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None

"""`Planner`: a forecast and a rule on top of it, and the file that holds them.

Rules see the wind as the error, and the planned wind as the offset with its sign turned, so that
their surplus is `wind - planned wind`. They work in AWP, the mean wind of the training part.
"""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from windsched.operations.planning.dispatch import Dispatch
from windsched.operations.planning.forecasting import COLUMNS, FILE_COLUMNS, Forecaster
from windsched.operations.planning.history import MEMORY_SLOTS, History, shifted
from windsched.operations.planning.options import PlannerOptions
from windsched.operations.planning.usual import Usual
from windsched.operations.tariff import BALANCE, Tariff
from windsched_gym import Scenario, Site
from windsched_gym.arrays import Floats
from windsched_gym.checks import check_choice, check_flag, check_number
from windsched_gym.files import PathLike, naming_damage
from windsched_gym.wind.options import PriceOptions
from windsched_solvers.policies.archive import read_archive, write_archive
from windsched_solvers.policies.curve import Curve
from windsched_solvers.policies.mpc import Steering
from windsched_solvers.policies.network import Network
from windsched_solvers.policies.planning import checked_array
from windsched_solvers.policies.sample_paths import SamplePaths

FORMAT, FORMAT_VERSION = "windsched planner", 3
EXTRAS = 4
"""A network also sees the gustiness lately and over its memory, the forecast, and its trend."""
_LATELY_SLOTS = 4
_EXTRA_SPAN = 3  # the forecast is scaled to this width around zero, and no extra passes it
_SCALES = "mean_mw", "highest_mw", "change_mw"
TABLES = "fixed-level", "dynamic-offset", "paper"
_KINDS = {Dispatch: "dispatch", Steering: "mpc", Network: "pathwise"}

PlannerRule = Dispatch | Steering | Network | Curve
"""A curve comes only from the files of releases before 0.4."""


@dataclass(frozen=True, eq=False, repr=False)
class Planner:
    """What `backtest` or `size` learnt, and `plan_next` runs.

    Attributes:
        scenario: The store, the slot and the lead time. Its site has the mean wind of the training
            part, which is 1 AWP, and the options that the files were read with. Its error law and
            its `max_offset` play no part.
        forecaster: Forecasts the wind.
        rule: Decides how much less or more than the forecast to plan.
        within_range: Whether planned wind is kept within the range of real wind.
        nameplate_mw: If it is given, planned wind is kept from zero to this.
        table: The built-in policy whose table of offsets the rule is, if it is one.
        tariff: The prices that it learnt with, or None if none were given.
        price_options: The options that their files were read with.
    """

    scenario: Scenario
    forecaster: Forecaster
    rule: PlannerRule
    within_range: bool
    nameplate_mw: float | None = None
    table: str | None = None
    tariff: Tariff | None = None
    price_options: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.options.check_nameplate(self.forecaster.mean_mw)

    def __repr__(self) -> str:
        return f"<Planner {self.kind!r}, {self.lead_minutes:g} minutes ahead>"

    @property
    def kind(self) -> str:
        """The rule: "dispatch", "pathwise" or "mpc". In an older file, also "simple" or a table."""
        return _KINDS.get(type(self.rule), self.table or "simple")

    @property
    def use(self) -> str:
        """What the store does: "balance", "trade" or "both"."""
        return self.rule.use if isinstance(self.rule, Dispatch) else BALANCE

    @property
    def cap_mw(self) -> float | None:
        """The most that it plans beyond what the store is sure to give, or None for no cap."""
        cap = self.rule.cap if isinstance(self.rule, Dispatch) else np.inf
        return cap * self.forecaster.mean_mw if cap < np.inf else None

    @property
    def lead_minutes(self) -> float:
        """How long before its start a slot is planned."""
        return self.scenario.lead_slots * self.scenario.slot_minutes

    @property
    def options(self) -> PlannerOptions:
        """The options that bound its plans. The others played their part while it was learnt."""
        return PlannerOptions(within_range=self.within_range, nameplate_mw=self.nameplate_mw)

    def save(self, path: PathLike) -> None:
        """Write the planner atomically, for `load_planner` to read.

        Args:
            path: The file, which usually ends in `.npz`.
        """
        forecaster, rule, site = self.forecaster, self.rule, self.scenario.site
        header = {
            "kind": self.kind,
            "scenario": self.scenario.to_dict(),
            "read_options": dict(site.read_options) if site else {},
            "within_range": self.within_range,
            "nameplate_mw": self.nameplate_mw and float(self.nameplate_mw),
            "forecast": {k: getattr(forecaster, k) for k in ("inputs", *_SCALES, "calm_mw")},
            "usual": forecaster.usual and forecaster.usual._asdict(),
            "tariff": self.tariff and asdict(self.tariff),
            "price_options": dict(self.price_options),
        }
        arrays = {"weights": forecaster.weights, "file_weights": forecaster.file_weights}
        write_archive(path, FORMAT, FORMAT_VERSION, header, arrays | rule._asdict())


def load_planner(path: PathLike) -> Planner:
    """Read the `planner.npz` of `backtest` or `size`. No code in the file can run.

    Args:
        path: The file.

    Returns:
        The planner, for `plan_next`.
    """
    header, arrays = read_archive(path, {FORMAT: FORMAT_VERSION})
    with naming_damage(path, "is not a valid planner"):
        return _planner(header, arrays)


def _planner(header: dict[str, Any], arrays: dict[str, np.ndarray]) -> Planner:
    mean, highest, change = (
        check_number(name, header["forecast"][name], "above 0", lambda x: x > 0) for name in _SCALES
    )
    scenario = Scenario(**header["scenario"], site=Site(mean, read_options=header["read_options"]))
    if scenario.has_prices:
        raise ValueError("its scenario has a price that varies, which no planner is made for")
    horizons = scenario.lead_slots + 1
    file_shape = horizons * bool(arrays["file_weights"].size), COLUMNS + FILE_COLUMNS
    forecaster = Forecaster(
        str(header["forecast"]["inputs"]),
        mean,
        highest,
        change,
        checked_array("weights", arrays["weights"], (horizons, COLUMNS)),
        checked_array("file_weights", arrays["file_weights"], file_shape),
        check_number("calm_mw", header["forecast"].get("calm_mw", 0), "in MW", lambda _: True),
        None if header.get("usual") is None else Usual.from_dict(header["usual"]),
    )
    kind, within_range = header["kind"], check_flag("within_range", header["within_range"])
    rule = _rule(kind, arrays, scenario.lead_slots)
    table = kind if kind in TABLES else None
    tariff = None if header.get("tariff") is None else Tariff(**header["tariff"])
    if isinstance(rule, Dispatch):
        check_choice("use", rule.use, tariff.uses if tariff else [BALANCE])
    price_options = PriceOptions(**header.get("price_options", {})).to_dict()
    bounds = within_range, header.get("nameplate_mw")
    return Planner(scenario, forecaster, rule, *bounds, table, tariff, price_options)


def _rule(kind: str, arrays: dict[str, np.ndarray], lead: int) -> PlannerRule:
    check_choice("kind", kind, [*_KINDS.values(), "simple", *TABLES])
    if kind == "dispatch":
        return Dispatch.from_arrays(arrays)
    if kind == "pathwise":
        return Network.from_arrays(arrays, lead, EXTRAS)
    if kind == "mpc":
        return Steering(
            *(float(checked_array(name, arrays[name], ())) for name in Steering._fields)
        )
    shape = (max(arrays["levels"].size, 2),)
    levels, offsets = (checked_array(name, arrays[name], shape) for name in ("levels", "offsets"))
    if np.diff(levels).min() <= 0:
        raise ValueError("levels must rise")
    return Curve(levels, offsets, float(checked_array("largest", arrays["largest"], ())))


def wind_ceiling(forecaster: Forecaster, history: History) -> Floats:
    """The top of the range of real wind in MW: the training part's highest, or a recent higher."""
    ceiling = np.full(len(history), forecaster.highest_mw)
    for slots in range(1, MEMORY_SLOTS + 1):
        np.fmax(ceiling, shifted(history.wind, slots), out=ceiling)
    return ceiling


def wind_paths(forecaster: Forecaster, history: History, options: PlannerOptions) -> SamplePaths:
    """All of `history` as one sample path."""
    unit, forecasts = forecaster.mean_mw, forecaster.predict(history)
    planned = forecasts[:, forecaster.lead]
    trend = (planned - history.latest) / (forecaster.change_mw * forecasts.shape[1])
    extras = [
        np.log(forecaster.gustiness(history, _LATELY_SLOTS)),
        np.log(forecaster.gustiness(history, MEMORY_SLOTS)),
        _EXTRA_SPAN * (planned / forecaster.highest_mw).clip(0, 1) - _EXTRA_SPAN / 2,
        trend,
    ]
    bounds = np.tile([-np.inf, np.inf], (len(history), 1))
    if options.within_range:
        bounds[:, 0], bounds[:, 1] = -wind_ceiling(forecaster, history) / unit, 0.0
    if options.top_mw < np.inf:
        most = np.nextafter(options.top_mw / unit, 0)  # so that it is not passed in MW by rounding
        bounds[:, 0], bounds[:, 1] = bounds[:, 0].clip(-most), 0.0
    return SamplePaths(
        history.wind[:, None] / unit,
        forecasts[..., None] / unit,
        1.0,
        np.column_stack(extras).clip(-_EXTRA_SPAN, _EXTRA_SPAN)[..., None],
        bounds[..., None],
    )


def cut_paths(paths: SamplePaths, starts: np.ndarray, slots: int) -> SamplePaths:
    """Stretches of one sample path, side by side as lanes."""
    rows = np.arange(slots)[:, None] + starts
    expected, extras, bounds = (
        np.ascontiguousarray(array[rows, :, 0].transpose(0, 2, 1))
        for array in (paths.expected, paths.extras, paths.bounds)
    )
    return SamplePaths(paths.errors[rows, 0], expected, paths.fade, extras, bounds)


def start_of(paths: SamplePaths, capacity: float) -> tuple[Floats, Floats]:
    """Half-full stores, with the forecast planned for the slots that are already committed."""
    return np.full(paths.errors.shape[1], capacity / 2), -paths.expected[0, :-1]

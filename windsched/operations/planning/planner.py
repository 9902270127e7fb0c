"""`Planner`: a forecast and a rule on top of it, and the file that holds them.

Rules see the wind as the error, and the planned wind as the offset with its sign turned, so that
their surplus is `wind - planned wind`. They work in AWP, the mean wind of the training part.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from windsched.operations.planning.forecasting import COLUMNS, FILE_COLUMNS, Forecaster
from windsched.operations.planning.history import MEMORY_SLOTS, History, shifted
from windsched_gym import Scenario, Site
from windsched_gym.arrays import Floats
from windsched_gym.checks import check_choice, check_flag, check_number
from windsched_gym.files import PathLike
from windsched_solvers.policies.archive import read_archive, write_archive
from windsched_solvers.policies.curve import Curve
from windsched_solvers.policies.mpc import Steering
from windsched_solvers.policies.network import Network
from windsched_solvers.policies.planning import checked_array
from windsched_solvers.policies.sample_paths import SamplePaths

FORMAT, FORMAT_VERSION = "windsched planner", 1
EXTRAS = 4
_SCALES = "mean_mw", "highest_mw", "change_mw"
_KINDS = {Curve: "simple", Steering: "mpc", Network: "pathwise"}

PlannerRule = Curve | Steering | Network


@dataclass(frozen=True, eq=False, repr=False)
class Planner:
    """What `backtest` learnt, and `plan_next` runs.

    Attributes:
        scenario: The store, the slot and the lead time. Its site has the mean wind of the training
            part, which is 1 AWP, and the options that the files were read with. Its error law and
            its `max_offset` play no part.
        forecaster: Forecasts the wind.
        rule: Decides how much less or more than the forecast to plan.
        within_range: Whether planned wind is kept within the range of real wind.
    """

    scenario: Scenario
    forecaster: Forecaster
    rule: PlannerRule
    within_range: bool

    def __repr__(self) -> str:
        return f"<Planner {self.kind!r}, {self.lead_minutes:g} minutes ahead>"

    @property
    def kind(self) -> str:
        """The kind of rule: "simple", "mpc" or "pathwise"."""
        return _KINDS[type(self.rule)]

    @property
    def lead_minutes(self) -> float:
        """How long before its start a slot is planned."""
        return self.scenario.lead_slots * self.scenario.slot_minutes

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
            "forecast": {name: getattr(forecaster, name) for name in ("inputs", *_SCALES)},
        }
        arrays = {"weights": forecaster.weights, "file_weights": forecaster.file_weights}
        write_archive(path, FORMAT, FORMAT_VERSION, header, arrays | rule._asdict())


def load_planner(path: PathLike) -> Planner:
    """Read the `planner.npz` of a backtest. No code in the file can run.

    Args:
        path: The file.

    Returns:
        The planner, for `plan_next`.
    """
    header, arrays = read_archive(path, {FORMAT: FORMAT_VERSION})
    try:
        return _planner(header, arrays)
    except (KeyError, TypeError, ValueError) as error:
        raise ValueError(f"{path} is not a valid planner: {error}") from None


def _planner(header: dict[str, Any], arrays: dict[str, np.ndarray]) -> Planner:
    mean, highest, change = (
        check_number(name, header["forecast"][name], "above 0", lambda x: x > 0) for name in _SCALES
    )
    scenario = Scenario(**header["scenario"], site=Site(mean, read_options=header["read_options"]))
    horizons = scenario.lead_slots + 1
    file_shape = horizons * bool(arrays["file_weights"].size), COLUMNS + FILE_COLUMNS
    forecaster = Forecaster(
        str(header["forecast"]["inputs"]),
        mean,
        highest,
        change,
        checked_array("weights", arrays["weights"], (horizons, COLUMNS)),
        checked_array("file_weights", arrays["file_weights"], file_shape),
    )
    rule = _rule(header["kind"], arrays, scenario.lead_slots)
    return Planner(scenario, forecaster, rule, check_flag("within_range", header["within_range"]))


def _rule(kind: str, arrays: dict[str, np.ndarray], lead: int) -> PlannerRule:
    check_choice("kind", kind, list(_KINDS.values()))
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


def wind_paths(forecaster: Forecaster, history: History, within_range: bool) -> SamplePaths:
    """All of `history` as one sample path."""
    unit, forecasts = forecaster.mean_mw, forecaster.predict(history)
    trend = (forecasts[:, -1] - history.latest) / (forecaster.change_mw * forecasts.shape[1])
    extras = [
        np.log(forecaster.gustiness(history, 4)),
        np.log(forecaster.gustiness(history, MEMORY_SLOTS)),
        3 * (forecasts[:, -1] / forecaster.highest_mw).clip(0, 1) - 1.5,
        trend,
    ]
    bounds = np.tile([-np.inf, np.inf], (len(history), 1))
    if within_range:
        bounds[:, 0], bounds[:, 1] = -wind_ceiling(forecaster, history) / unit, 0.0
    return SamplePaths(
        history.wind[:, None] / unit,
        forecasts[..., None] / unit,
        1.0,
        np.column_stack(extras).clip(-3, 3)[..., None],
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

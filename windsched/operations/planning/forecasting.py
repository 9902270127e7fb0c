"""A least-squares forecast for each horizon, from the running slot to the one that is planned.

Each predicts how far the wind will be from the latest that is known.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from windsched.operations.planning.history import MEMORY_SLOTS, History, recent_mean, shifted
from windsched.operations.planning.usual import Usual
from windsched_gym.advice import advice
from windsched_gym.arrays import Floats

# Each model uses the first so many columns of `_regressors`.
_MODELS = {
    "persistence": 0,
    "the wind's recent changes": 4,
    "the wind's recent changes and its level": 11,
    "the wind's recent changes, its level and the time of day": 23,
}
COLUMNS, FILE_COLUMNS = max(_MODELS.values()), 3
_FIRST_CLOCK_COLUMN = _MODELS["the wind's recent changes and its level"]
_LEAST_GAIN = 0.002  # a larger model has to lower the error by this share
_RIDGE = 5.0  # as strong as this many slots of data
_SLOTS_PER_COLUMN = 20  # with fewer, a model is not tried
_RECENT_SLOTS = 8  # two hours of quarter hours
_LEAST_GUSTINESS = 0.1  # keeps its logarithm, and the weights of calm rows, bounded


@dataclass(frozen=True, eq=False)
class Forecaster:
    """Forecasts of the wind. The arrays have a row for each horizon.

    Attributes:
        inputs: What it forecasts from, in words.
        mean_mw: The mean wind of the training part.
        highest_mw: Its highest wind.
        change_mw: The mean size of its changes from slot to slot.
        weights: Of the regressors.
        file_weights: Of those and the file's forecast, for the slots that have one. It has no
            rows if that forecast is not used.
        calm_mw: The highest wind of the training part's calmest stretch as long as a planner's
            memory, or 0 if it is unknown.
        usual: The limits that live inputs are checked against, or None if they are unknown.
    """

    inputs: str
    mean_mw: float
    highest_mw: float
    change_mw: float
    weights: Floats
    file_weights: Floats
    calm_mw: float = 0.0
    usual: Usual | None = None

    @property
    def lead(self) -> int:
        """The horizon of the slot that is planned."""
        return len(self.weights) - 1

    @property
    def uses_file(self) -> bool:
        """Whether the file's forecast is an input."""
        return bool(self.file_weights.size)

    @property
    def uses_clock(self) -> bool:
        """Whether the time of day is an input."""
        return bool(self.weights[:, _FIRST_CLOCK_COLUMN:].any())

    def predict(self, history: History) -> Floats:
        """At [t, k], the wind of slot t + k in MW, as forecast at the start of slot t."""
        regressors = self.regressors(history)
        moves = regressors @ self.weights.T
        for horizon, weights in enumerate(self.file_weights):
            better = regressors @ weights[:COLUMNS]
            better += _file_regressors(history, horizon) @ weights[COLUMNS:]
            moves[:, horizon] = np.where(np.isnan(better), moves[:, horizon], better)
        latest = history.latest[:, None]
        moves += latest
        # An idle farm draws a little power, so its wind may really be below zero.
        return np.maximum(moves, np.minimum(latest, 0), out=moves)

    def gustiness(self, history: History, slots: int) -> Floats:
        """The mean size of the last changes over the usual one."""
        return _LEAST_GUSTINESS + recent_mean(np.abs(history.change) / self.change_mw, slots, 1.0)

    def regressors(self, history: History) -> Floats:
        """A row for each slot, in MW."""
        change, mean_change = np.nan_to_num(history.change), self.change_mw
        # Beyond the wind that was learnt from, a curve in the level would only be a guess.
        share = (history.latest / self.highest_mw).clip(0, 1)
        level, middle = 2 * share - 1, 4 * share * (1 - share)
        angles = 2 * np.pi * np.outer([1, 2, 3], history.clock)
        waves = np.nan_to_num(np.vstack([np.sin(angles), np.cos(angles)])) * mean_change
        columns = [
            *(shifted(change, slots, 0.0) for slots in range(4)),
            *(recent_mean(history.change, slots, 0.0) for slots in (_RECENT_SLOTS, MEMORY_SLOTS)),
            np.tanh(change / (2 * mean_change)) * mean_change,
            change * level,
            *(mean_change * part for part in (np.ones(len(history)), level, level * middle)),
            *(waves * np.sqrt(middle)),
            *(waves * level),
        ]
        return np.column_stack(columns)


def learn_forecaster(history: History, lead: int) -> Forecaster:
    """Choose a model by its error on the last quarter of `history`, and fit it to all of it."""
    mean, change = float(np.nanmean(history.wind)), float(np.nanmean(np.abs(history.change)))
    if not (mean > 0 and change > 1e-9 * mean):
        raise ValueError(
            "the wind of the training part never changes, or averages zero, so there is nothing "
            + advice("to learn; see --train-fraction, and check which column was read as the wind")
        )
    shapes = (lead + 1, COLUMNS), (0, COLUMNS + FILE_COLUMNS)
    weights, file_weights = map(np.zeros, shapes)
    stretches = sliding_window_view(history.wind[history.positions], MEMORY_SLOTS + 1).max(axis=1)
    highest, calm = float(stretches.max()), float(stretches.min())
    usual = Usual.learn(history, lead, change)
    unfitted = Forecaster("", mean, highest, change, weights, file_weights, calm, usual)
    usable = np.flatnonzero(history.is_usable(lead))
    cut = int(usable[3 * usable.size // 4])
    early, has_file = history.before(cut), np.isfinite(history.forecast[:cut]).sum() > cut / 2
    best, least = ("persistence", False), np.inf
    for inputs, columns in _MODELS.items():
        if _SLOTS_PER_COLUMN * columns > len(early.positions):
            break
        for with_file in (False, True)[: 1 + has_file]:
            errors = forecast_errors_mw(
                history, _fit(unfitted, early, inputs, with_file).predict(history)
            )
            error = float(np.nanmean(np.abs(errors[cut:])))
            if error < (1 - _LEAST_GAIN) * least:
                best, least = (inputs, with_file), error
    return _fit(unfitted, history, *best)


def forecast_errors_mw(history: History, forecasts: Floats) -> Floats:
    """Wind less `forecasts`, by slot and horizon. NaN where data were stale or missing."""
    winds = np.column_stack([shifted(history.wind, -k) for k in range(forecasts.shape[1])])
    winds[~history.is_fresh] = np.nan
    return winds - forecasts


def _fit(unfitted: Forecaster, history: History, inputs: str, with_file: bool) -> Forecaster:
    used, horizons = _MODELS[inputs], len(unfitted.weights)
    regressors = unfitted.regressors(history)[:, :used]
    moves = forecast_errors_mw(history, history.latest[:, None].repeat(horizons, axis=1))
    # Gusty spells count for less, which suits a cost that grows with the error and not its square.
    row_weights = unfitted.gustiness(history, _RECENT_SLOTS) ** -0.5
    weights = np.zeros_like(unfitted.weights)
    file_weights = np.zeros((horizons * with_file, COLUMNS + FILE_COLUMNS))
    for k in range(horizons):
        weights[k, :used] = _regress(regressors, moves[:, k], row_weights)
        if with_file:
            found = _regress(
                np.hstack([regressors, _file_regressors(history, k)]), moves[:, k], row_weights
            )
            file_weights[k, :used], file_weights[k, COLUMNS:] = found[:used], found[used:]
    inputs += ", with the file's forecast" * with_file
    return replace(unfitted, inputs=inputs, weights=weights, file_weights=file_weights)


def _regress(regressors: Floats, targets: Floats, row_weights: Floats) -> Floats:
    """Weighted ridge regression, over the rows that have no NaN."""
    known = ~np.isnan(targets + regressors.sum(axis=1))
    rows = regressors[known] * row_weights[known, None]
    gram = rows.T @ rows
    ridge = _RIDGE * gram.diagonal() / max(len(rows), 1)
    gram += np.diag(np.where(ridge > 0, ridge, 1.0))
    return np.linalg.solve(gram, rows.T @ (targets * row_weights)[known])


def _file_regressors(history: History, horizon: int) -> Floats:
    """How the file's forecast moves up to the horizon, its last error, and its last change."""
    last = np.where(history.last < 0, np.nan, history.forecast[history.last])
    before = shifted(history.forecast, 1)[history.last]
    ahead = shifted(history.forecast, -horizon)
    return np.column_stack([ahead - last, last - history.latest, np.nan_to_num(last - before)])

"""Find the system's numbers from observations and rewards, solve that system, and act.

Observations have no units, so power is counted in largest offsets here, and a slot lasts an hour
unless the time of day is observed. No action depends on that choice. docs/model.md has the
equations.
"""

from types import SimpleNamespace

import numpy as np
from scipy.optimize import minimize
from scipy.signal import lfilter

import windsched

ENVS, SLOTS = 8, 625  # within one episode
LEVEL, OFFSET, ERROR = 1, 2, 3


def learn(make_env, steps, seed):
    """Use 5,000 of the steps, whatever the budget."""
    system = fit(*explore(make_env(num_envs=ENVS), min(SLOTS, steps // ENVS), seed))
    return SimpleNamespace(predict=windsched.solve(system).policy.predict)


def explore(envs, slots, seed):
    """Random offsets, which fill and empty the store. Each result has a row for each slot."""
    actions = np.random.default_rng(seed).uniform(-1, 1, (slots, envs.num_envs, 1))
    first = envs.reset(seed=seed)[0]
    later, rewards = zip(*(envs.step(action)[:2] for action in actions), strict=True)
    return np.array([first, *later], float), actions[..., 0], np.array(rewards, float)


def fit(seen, actions, rewards):
    """The scenario that explains these steps."""
    # A price that varies adds three entries: itself less 1, and the time of day on a circle.
    has_prices = seen.shape[-1] > 6 and np.allclose(np.hypot(seen[..., -2], seen[..., -1]), 1)
    width = seen.shape[-1] - 3 * has_prices
    # An action is the running slot's offset after as many steps as the lead time has slots.
    lead = min(range(1, width - 2), key=lambda n: np.ptp(seen[n:-1, :, OFFSET] - actions[:-n]))
    errors, shows_volatility = seen[1:, :, ERROR], width > 3 + lead
    is_whole = np.abs(errors) < 10  # larger ones are clipped in the observation
    surplus, rise = seen[:-1, :, OFFSET] + errors, np.diff(seen[..., LEVEL], axis=0)
    if has_prices:  # the solver then takes only independent errors
        trade = seen[:-1, :, width] * actions
        law = {"error_rate": 1 / np.abs(errors).mean(), **fit_prices(*seen[..., width:].T)}
    else:
        trade = np.zeros_like(actions)
        law = {"slot_minutes": 60, **fit_errors(errors, shows_volatility)}
    store = fit_store(*(each[is_whole] for each in (surplus, rise, trade, -rewards)))
    store["capacity"] *= law["slot_minutes"] / 60
    return windsched.Scenario(
        max_offset=1, lead_slots=lead, volatility_observed=shows_volatility, **store, **law
    )


def fit_store(surplus, rise, trade, costs):
    """On each side of zero the cost is exactly linear in the surplus x and the stored energy s:

    x >= 0: unit (x + trade - s)        x < 0: unit (-γ x + trade + (γ η2 + η2 - 1) s)
    """
    over, under = surplus > 0, surplus < 0
    unit, up = np.linalg.lstsq(np.column_stack([surplus + trade, rise])[over], costs[over])[0]
    untraded = costs - unit * trade
    reserve, down = np.linalg.lstsq(np.column_stack([surplus, rise])[under], untraded[under])[0]
    capacity, weight = -up / unit, -reserve / unit
    stored, is_large = capacity * rise, surplus > 0.1  # small ones are lost in rounding
    charging = min((stored[is_large] / surplus[is_large]).max(), 1)
    discharging = min((down / unit / capacity + 1) / (weight + 1), 1)
    return {
        "capacity": capacity,
        "reserve_weight": weight,
        "charge_efficiency": charging,
        "discharge_efficiency": discharging,
        "charge_limit": stored.max() / charging,
        "discharge_limit": -stored.min() * discharging,
    }


def fit_prices(prices, sines, cosines):
    """The slot's length and the law of the price. Each argument has a row for each environment."""
    angles = np.unwrap(np.arctan2(sines, cosines))
    minutes = round(np.diff(angles).mean() * 1440 / (2 * np.pi), 3)
    hours = angles * 12 / np.pi
    cycle = np.cos(np.pi * (hours - 22) / 12) + np.cos(np.pi * (hours - 7.5) / 6)

    def slope(given, wanted):
        return (given * wanted).sum() / (given * given).sum()

    def news(series):
        return series[:, 1:] - persistence * series[:, :-1]

    persistence = 0.0
    for _ in range(5):  # Cochrane and Orcutt's regression, for deviations that last
        swing = max(slope(news(cycle), news(prices)), 0.0) if 1440 % minutes == 0 else 0.0
        deviations = prices - swing * cycle
        if deviations.std() < 1e-5:  # that is the observations' rounding
            return {"slot_minutes": minutes, "price_swing": swing}
        persistence = np.clip(slope(deviations[:, :-1], deviations[:, 1:]), 0, 0.999)
    return {
        "slot_minutes": minutes,
        "price_swing": swing,
        "price_spread": news(deviations).std() / np.sqrt(1 - persistence**2),
        "price_persistence": persistence,
    }


def fit_errors(errors, is_volatile):
    """The likeliest law. It has correlation or volatility only if Schwarz's criterion says so."""
    start = {"error_rate": 1 / np.abs(errors).mean()}
    correlation = {"error_correlation": 0.5}
    volatility = {"volatility_response": 0.1, "volatility_persistence": 0.7}
    kinds = [start | volatility] + ([] if is_volatile else [start])
    fits = []
    for guess in [*kinds, *(kind | correlation for kind in kinds)]:
        found = minimize(
            lambda values, names=tuple(guess): surprise(
                errors, **dict(zip(names, values, strict=True))
            ),
            list(guess.values()),
            method="Nelder-Mead",
        )
        penalty = len(guess) * np.log(errors.size) / 2
        fits.append((found.fun + penalty, dict(zip(guess, found.x, strict=True))))
    return min(fits, key=lambda each: each[0])[1]


def surprise(
    errors, error_rate, error_correlation=0.0, volatility_response=0.0, volatility_persistence=0.0
):
    """The negative log-likelihood of the errors, less a constant."""
    calm = 1 - volatility_response - volatility_persistence
    if min(error_rate, calm, 1 - abs(error_correlation)) <= 0:
        return np.inf
    if min(volatility_response, volatility_persistence) < 0:
        return np.inf
    sizes = error_rate * np.abs(errors[1:] - error_correlation * errors[:-1])
    # s(t+1) = calm + κ size(t) + φ s(t), from s = 1, as a filter on its distance from 1.
    pushes = volatility_response * (sizes - 1)
    scales = 1 + lfilter([0, 1], [1, -volatility_persistence], pushes, axis=0)
    return (sizes / scales + np.log(scales / error_rate)).sum()

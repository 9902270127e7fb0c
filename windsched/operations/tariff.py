"""`Tariff`: the prices of energy as the user gave them, and what a slot costs at them.

With p the price of scheduled energy, r that of reserve, s what a MWh earns that the store cannot
take and w the wear on a MWh that it delivers, a slot costs this much more than with a perfect
forecast and no store:

    (p - s) discarded + (r - p) reserve + p (taken - delivered) + w delivered

At constant prices the rises and falls of the level cancel. The storage loss then stands in for what
the store takes less what it delivers.
"""

import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np

from windsched_gym.advice import advice
from windsched_gym.checks import check_choice, check_number

BALANCE, TRADE, BOTH = USES = "balance", "trade", "both"
AUTO, PUBLISHED = "auto", "13:00"
ENERGY, RESERVE, SURPLUS = PRICES = "energy_price", "reserve_price", "surplus_price"
_MOST = 1e15
_GAPS = {RESERVE: "reserve_premium", SURPLUS: "surplus_discount"}

Price = float | str
"""A number, or the name of a column."""


def check_money(name: str, value: Any, allowed: str, test: Callable[[float], bool]) -> float:
    """`check_number`, which also refuses a size that no sum of money has."""
    number = check_number(name, value, allowed, test)
    return check_number(name, number, f"of a size below {_MOST:g}", lambda x: abs(x) < _MOST)


def as_price(given: Price | None) -> Price | None:
    """Text that is a number, as that number."""
    with suppress(ValueError):
        return float(given) if isinstance(given, str) else given
    return given


@dataclass(frozen=True)
class Tariff:
    """Each field is a keyword of `size` and `backtest`. Impossible values are refused.

    Beside a constant energy price, a premium or a discount is turned into the price that it gives.
    """

    energy_price: Price
    reserve_price: Price | None = None
    surplus_price: Price | None = None
    reserve_premium: float | None = None
    surplus_discount: float | None = None
    wear_price: float = 0.0
    use: str = AUTO
    prices_published: str = PUBLISHED

    def __post_init__(self) -> None:
        if self.energy_price is None:
            raise ValueError(advice("give --energy-price, as a number or as a column's name"))
        values = vars(self)
        for name in PRICES:
            values[name] = price = as_price(values[name])
            if price is not None and not isinstance(price, str):
                self._check(name, "or the name of a column", lambda _: True)
        for (name, gap), sign in zip(_GAPS.items(), (1, -1), strict=True):
            flags = [f"--{each.replace('_', '-')}" for each in (name, gap)]
            if values[gap] is not None:
                if values[name] is not None:
                    raise ValueError(advice("give {} or {}, and not both".format(*flags)))
                self._check(gap, "of at least 0 (per MWh)", lambda x: x >= 0)
                if not isinstance(self.energy_price, str):
                    values[name], values[gap] = self.energy_price + sign * values[gap], None
            elif values[name] is None and name == RESERVE:
                raise ValueError(advice("give {} or {}".format(*flags)))
            elif values[name] is None:
                values[name] = 0.0
        self._check("wear_price", "of at least 0 (it is a cost)", lambda x: x >= 0)
        check_choice("use", self.use, [AUTO, *USES])
        if self.use not in (AUTO, *self.uses):
            raise ValueError(
                "a store cannot trade at a constant energy price; "
                + advice("give a column's name as --energy-price, or leave out --use")
            )
        if not re.fullmatch(r"([01]?\d|2[0-3]):[0-5]\d", str(self.prices_published)):
            raise ValueError(
                "prices_published must be a time of day such as 13:00, on the day before the "
                f"prices apply, got {self.prices_published!r}"
            )
        if not self.varies:
            self._check_constants()

    def _check(self, name: str, allowed: str, test: Callable[[float], bool]) -> None:
        vars(self)[name] = check_money(name, getattr(self, name), allowed, test)

    def _check_constants(self) -> None:
        self._check(ENERGY, "above 0 (or wasting energy would pay)", lambda x: x > 0)
        price = float(self.energy_price)
        energy = f"the energy price, {price:g}"
        self._check(
            RESERVE,
            f"of at least {energy} (or it would pay to schedule nothing, and to run on reserve)",
            lambda x: x >= price,
        )
        self._check(
            SURPLUS,
            f"below {energy} (or scheduling too much would cost nothing)",
            lambda x: x < price,
        )

    @classmethod
    def among(cls, arguments: Mapping[str, Any]) -> Self:
        """The tariff among the arguments of a public function, which must take all its fields."""
        return cls(**{field.name: arguments[field.name] for field in fields(cls)})

    @classmethod
    def if_among(cls, arguments: Mapping[str, Any]) -> Self | None:
        """`among`, or None if the arguments hold no price at all."""
        usual: dict[str, Any] = {field.name: field.default for field in fields(cls)}
        usual[ENERGY] = None
        is_absent = all(np.array_equal(arguments[name], value) for name, value in usual.items())
        return None if is_absent and arguments["prices"] is None else cls.among(arguments)

    @property
    def uses(self) -> tuple[str, ...]:
        """Those that a store can have at these prices."""
        return USES if isinstance(self.energy_price, str) else (BALANCE,)

    @property
    def allowed_uses(self) -> tuple[str, ...]:
        """Those to choose from."""
        return self.uses if self.use == AUTO else (self.use,)

    @property
    def names(self) -> list[str]:
        """The columns that hold its prices."""
        return [price for name in PRICES if isinstance(price := getattr(self, name), str)]

    @property
    def varies(self) -> bool:
        """Whether any price is a column."""
        return bool(self.names)

    @property
    def published(self) -> np.timedelta64:
        """How long after midnight the next day's energy prices are published."""
        hours, minutes = map(int, self.prices_published.split(":"))
        return np.timedelta64(60 * hours + minutes, "m")

    def values(self, column: Callable[[str], Any]) -> dict[str, Any]:
        """Each of `PRICES`, given a function that finds a column by its name."""
        found = {name: getattr(self, name) for name in PRICES}
        found = {name: column(x) if isinstance(x, str) else x for name, x in found.items()}
        if self.reserve_premium is not None:
            found[RESERVE] = found[ENERGY] + self.reserve_premium
        if self.surplus_discount is not None:
            found[SURPLUS] = found[ENERGY] - self.surplus_discount
        return found

    def bill(self, slots: Mapping[str, Any], slot_hours: float) -> Any:
        """What `slots` cost. Where prices vary, they hold `PRICES` and `store_mw` too."""
        energy, reserve, surplus = ((slots if self.varies else vars(self))[x] for x in PRICES)
        kept = -slot_hours * slots["store_mw"] if self.varies else slots["storage_loss_mwh"]
        return (
            (energy - surplus) * slots["discarded_mwh"]
            + energy * kept
            + (reserve - energy) * slots["reserve_mwh"]
            + self.wear_price * slots["delivered_mwh"]
        )

    def __str__(self) -> str:
        def show(price: Price | None, gap: float | None = None, side: str = "") -> str:
            if price is None:
                return f"{gap:,.10g} {side} the energy price"
            return f"the column {price!r}" if isinstance(price, str) else f"{price:z,.10g}"

        reserve = show(self.reserve_price, self.reserve_premium, "above")
        surplus = show(self.surplus_price, self.surplus_discount, "below")
        wear = f", with wear at {self.wear_price:,.10g}" * bool(self.wear_price)
        return (
            f"energy at {show(self.energy_price)}, reserve at {reserve} and surplus at {surplus}"
            f"{wear}"
        )

"""Sums of about 32 digits (Dekker 1971), so that a huge cost does not swallow small ones.

A double-double vector is an array of two rows: the rounded values, and what rounding left of them.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from windsched_gym.arrays import Floats
from windsched_gym.compiled import compiled, inlined


def widen(values: Floats) -> Floats:
    """Ordinary `values` as a double-double vector."""
    return np.stack([values, np.zeros_like(values)])


def add(first: Floats, second: Floats) -> Floats:
    """The sum of two double-double vectors."""
    high, low = _exact_sum(first[0], second[0])
    return np.stack(_exact_sum(high, low + first[1] + second[1]))


def advantages(
    rows: csr_array, origins: NDArray[np.intp], costs: Floats, values: Floats
) -> tuple[Floats, Floats, Floats]:
    """`costs[k] + sum over j of rows[k, j] * (values[j] - values[origins[k]])` for each row k.

    Args:
        rows: Transition probabilities.
        origins: The state that each row starts from.
        costs: A double-double vector with an entry for each row.
        values: A double-double vector with an entry for each state.

    Returns:
        The sums, the total size of their terms, and that of the numbers which make the terms.
    """
    sums, terms, numbers = _advantages(
        rows.indptr.astype(np.intp, copy=False),
        rows.indices.astype(np.intp, copy=False),
        rows.data,
        origins,
        np.ascontiguousarray(costs),
        np.ascontiguousarray(values.T),
    )
    return sums, terms, numbers


def _exact_sum(a: Any, b: Any) -> tuple[Any, Any]:
    total = a + b
    part = total - a
    return total, (a - (total - part)) + (b - part)


_inlined_sum = inlined(_exact_sum)


@inlined
def _halves(value: float) -> tuple[float, float]:
    spread = (2.0**27 + 1) * value
    high = spread - (spread - value)
    return high, value - high


@compiled
def _advantages(
    starts: NDArray[np.intp],
    targets: NDArray[np.intp],
    weights: Floats,
    origins: NDArray[np.intp],
    costs: Floats,
    values: Floats,
) -> Floats:
    result = np.empty((3, origins.size))
    for row, i in enumerate(origins):
        high, low = costs[0, row], costs[1, row]
        terms = numbers = abs(high)
        for k in range(starts[row], starts[row + 1]):
            j, weight = targets[k], weights[k]
            if j == i:
                continue
            step, rest = _inlined_sum(values[j, 0], -values[i, 0])
            step, rest = _inlined_sum(step, rest + (values[j, 1] - values[i, 1]))
            term = weight * step
            (a, b), (c, d) = _halves(weight), _halves(step)
            high, carry = _inlined_sum(high, term)
            low += carry + (a * c - term + a * d + b * c + b * d) + weight * rest
            high, low = _inlined_sum(high, low)
            terms += abs(term)
            numbers += weight * (abs(values[j, 0]) + abs(values[i, 0]))
        result[0, row], result[1, row], result[2, row] = high + low, terms, numbers
    return result

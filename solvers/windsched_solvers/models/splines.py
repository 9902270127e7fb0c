"""Cubic splines over several axes, held as tables of B-spline coefficients.

A function is known by its values at each axis's nodes. `to_coefficients` turns those into the
table, and at any point four neighbouring coefficients along each axis have a weight.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import BSpline

from windsched_gym.arrays import Floats
from windsched_gym.compiled import compiled, inlined

Indices = NDArray[np.intp]

_MOST_NODES = 20_000  # on an axis in a file, whose matrices are dense


class Pieces(NamedTuple):
    """An axis as compiled code takes it. Its outermost cells go on for ever.

    Attributes:
        starts: Where each cell starts. The first cell lies below its "start".
        first: The first coefficient that has a weight in each cell.
        powers: By cell, coefficient and power of the distance from the start: the weights.
        span: How many coefficients have a weight: 4, or 1 on an axis that nothing depends on.
    """

    starts: Floats
    first: Indices
    powers: Floats
    span: int


class Axis:
    """The cubic splines through rising `nodes`.

    A node that is given twice may have a kink, and needs three more nodes on either side. A single
    node stands for an axis that nothing depends on.

    Args:
        nodes: Where a function's values are held.
        is_open: The axis goes on beyond its nodes. The splines are then "natural", with no
            curvature at either end, and go on in straight lines. Otherwise they have
            "not-a-knot" ends, which are more exact.

    Attributes:
        given_nodes: The nodes as they were given.
        nodes: The distinct nodes.
        edges: Where one cubic gives way to the next, and the two ends.
        to_values: The matrix from coefficients to values at the nodes.
        to_coefficients: Its inverse.
    """

    def __init__(self, nodes: Floats | Sequence[float] = (0.0,), is_open: bool = False) -> None:
        self.given_nodes, self.is_open = np.asarray(nodes, np.float64), is_open
        self.nodes = np.unique(self.given_nodes)
        if len(self) == 1:
            self.pieces = Pieces(
                self.nodes, np.zeros(1, np.intp), np.eye(1, 16).reshape(1, 4, 4), 1
            )
        else:
            self.pieces = _make_pieces(self.given_nodes, len(self), is_open)
        self.edges = np.unique(self.pieces.starts)
        self.to_values = self.matrix(self.nodes)
        self.to_coefficients: Floats = np.linalg.inv(self.to_values).astype(np.float64)

    def __len__(self) -> int:
        return self.nodes.size

    def clip(self, points: Floats) -> Floats:
        """`points`, moved to within one more cell's width of the outermost nodes."""
        nodes = self.nodes.repeat(2) if len(self) == 1 else self.nodes
        return points.clip(2 * nodes[0] - nodes[1], 2 * nodes[-1] - nodes[-2])

    def matrix(self, points: Floats) -> Floats:
        """The matrix from coefficients to values at `points`."""
        [first], [weights], *_ = stencil([self], [points])
        matrix, span = np.zeros((points.size, len(self))), self.pieces.span
        np.put_along_axis(matrix, first[:, None] + np.arange(span), weights[:, :span], axis=1)
        return matrix


def _make_pieces(given_nodes: Floats, size: int, is_open: bool) -> Pieces:
    smooth = np.split(given_nodes, np.flatnonzero(np.diff(given_nodes) == 0) + 1)
    is_rising = np.isfinite(given_nodes).all() and (np.diff(given_nodes) >= 0).all()
    if not is_rising or min(map(len, smooth)) < 4 or (is_open and len(smooth) > 1):
        raise ValueError("an axis needs one node, or runs of four or more rising ones")
    # Splines four apart never overlap, so four sums of them hold them all.
    combs = np.eye(4)[np.arange(size) % 4]
    if is_open:
        knots = np.concatenate([given_nodes[[0] * 3], given_nodes, given_nodes[[-1] * 3]])
        # No curvature at an end: the outermost coefficient lines up with the next two.
        low, high = ((x[1] - x[0]) / (x[2] - x[0]) for x in (given_nodes, given_nodes[::-1]))
        before, after = (
            combs[0] + low * (combs[0] - combs[1]),
            combs[-1] + high * (combs[-1] - combs[-2]),
        )
        combs = np.vstack([before, combs, after])
    else:
        inner = [knot for part in smooth for knot in (*part[[0] * 3], *part[2:-2])]
        knots = np.array([given_nodes[0], *inner, *given_nodes[[-1] * 4]])
    starts = np.concatenate([knots[:1], np.unique(knots)])
    first = (np.searchsorted(knots, starts, side="right") - 4 - is_open).clip(0, size - 4)
    splines = BSpline.construct_fast(knots, combs, 3)
    powers = np.stack([splines(starts, nu=p) / math.factorial(p) for p in range(4)], axis=-1)
    powers = powers[np.arange(starts.size)[:, None], (first[:, None] + np.arange(4)) % 4]
    if is_open:
        powers[[0, -1], :, 2:] = 0.0
    return Pieces(starts, first, np.ascontiguousarray(powers), 4)


def pack_axes(axes: Sequence[Axis]) -> Floats:
    """Axes as one array, for a file. A row is 1 if the axis is open, then its nodes, then NaN."""
    rows = np.full((len(axes), 1 + max(axis.given_nodes.size for axis in axes)), np.nan)
    for row, axis in zip(rows, axes, strict=True):
        row[: 1 + axis.given_nodes.size] = axis.is_open, *axis.given_nodes
    return rows


def unpack_axes(rows: Floats) -> list[Axis]:
    """The axes that `pack_axes` was given."""
    if rows.ndim != 2 or not 1 < rows.shape[1] <= _MOST_NODES:
        raise ValueError(f"axes must be rows of at most {_MOST_NODES:,} numbers")
    return [Axis(row[1:][~np.isnan(row[1:])], bool(row[0])) for row in rows]


def along_axes(matrices: Sequence[Floats | None], table: Floats) -> Floats:
    """Apply a matrix along each axis of `table`. None leaves an axis as it is."""
    shape = list(table.shape)
    for k, matrix in enumerate(matrices):
        if matrix is not None and matrix.size > 1:
            before, after = int(np.prod(shape[:k])), int(np.prod(shape[k + 1 :]))
            if after == 1:
                table = table.reshape(before, -1) @ matrix.T
            else:
                table = matrix @ table.reshape(before, -1, after)
            shape[k] = len(matrix)
    return np.ascontiguousarray(table).reshape(shape)


def to_coefficients(axes: Sequence[Axis], values: Floats) -> Floats:
    """The table of the spline that takes `values` at the nodes."""
    return along_axes([axis.to_coefficients for axis in axes], values.reshape([*map(len, axes)]))


class Stencil(NamedTuple):
    """For some points, the weights along several axes of a table, by axis and then by point."""

    first: Indices
    weights: Floats
    spans: Indices
    sizes: Indices


class Stack(NamedTuple):
    """The `Pieces` of several axes, padded to one length, and the axes' sizes."""

    starts: Floats
    first: Indices
    powers: Floats
    spans: Indices
    sizes: Indices


def stack(axes: Sequence[Axis]) -> Stack:
    """`axes`, as compiled code takes them."""
    shape = len(axes), max(axis.pieces.starts.size for axis in axes)
    padded = np.full(shape, np.nan), np.zeros(shape, np.intp), np.zeros((*shape, 4, 4))
    for k, axis in enumerate(axes):
        for whole, own in zip(padded, axis.pieces[:3], strict=True):
            whole[k, : len(own)] = own
    spans, sizes = np.array([(axis.pieces.span, len(axis)) for axis in axes], np.intp).T.copy()
    return Stack(*padded, spans, sizes)


def stencil(axes: Sequence[Axis], coordinates: Sequence[Floats]) -> Stencil:
    """The weights at points that have one array of `coordinates` for each axis."""
    return stencil_at(stack(axes), np.array(coordinates, np.float64))


def spline_values(axes: Sequence[Axis], table: Floats, coordinates: Sequence[Floats]) -> Floats:
    """The spline with these coefficients, at points that are given as for `stencil`."""
    used = [k for k, axis in enumerate(axes) if len(axis) > 1]
    return values_at(
        table.ravel(), stencil([axes[k] for k in used], [coordinates[k] for k in used])
    )


@inlined
def find_piece(pieces: Pieces, point: float, cell: int) -> int:
    """The cell that holds `point`, searched for from `cell`."""
    starts = pieces.starts
    while cell + 1 < starts.size and point >= starts[cell + 1]:
        cell += 1
    while cell > 0 and point < starts[cell]:
        cell -= 1
    return cell


@inlined
def weights_at(pieces: Pieces, point: float, cell: int) -> tuple[float, float, float, float]:
    """The weights at `point` of the four coefficients from `pieces.first[cell]` on."""
    p, x = pieces.powers, point - pieces.starts[cell]
    return (
        p[cell, 0, 0] + x * (p[cell, 0, 1] + x * (p[cell, 0, 2] + x * p[cell, 0, 3])),
        p[cell, 1, 0] + x * (p[cell, 1, 1] + x * (p[cell, 1, 2] + x * p[cell, 1, 3])),
        p[cell, 2, 0] + x * (p[cell, 2, 1] + x * (p[cell, 2, 2] + x * p[cell, 2, 3])),
        p[cell, 3, 0] + x * (p[cell, 3, 1] + x * (p[cell, 3, 2] + x * p[cell, 3, 3])),
    )


@inlined
def weighted(values: Floats, start: int, weights: tuple[float, float, float, float]) -> float:
    """The sum of four `values` from `start` on, times `weights`."""
    i, (a, b, c, d) = np.uint64(start), weights  # unsigned indices spare a test for negative ones
    near = a * values[i] + b * values[i + np.uint64(1)]
    return near + (c * values[i + np.uint64(2)] + d * values[i + np.uint64(3)])


@inlined
def expand(points: Stencil, i: int, axes: int, places: Indices, weights: Floats) -> int:
    """List the flat places and weights of point `i` along the first `axes`, and count them."""
    places[0], weights[0], count = 0, 1.0, 1
    for k in range(axes):
        span, size, first = points.spans[k], points.sizes[k], points.first[k, i]
        for j in range(count - 1, -1, -1):
            place, weight = places[j] * size + first, weights[j]
            for n in range(span):
                places[j * span + n] = place + n
                weights[j * span + n] = weight * points.weights[k, i, n]
        count *= span
    return count


@compiled
def stencil_at(axes: Stack, points: Floats) -> Stencil:
    """The weights at `points`, which have a row for each axis."""
    first, w = np.empty(points.shape, np.intp), np.empty((*points.shape, 4))
    for k in range(len(points)):
        pieces, cell = Pieces(axes.starts[k], axes.first[k], axes.powers[k], axes.spans[k]), 0
        for i, point in enumerate(points[k]):
            cell = find_piece(pieces, point, cell)
            first[k, i] = pieces.first[cell]
            w[k, i, 0], w[k, i, 1], w[k, i, 2], w[k, i, 3] = weights_at(pieces, point, cell)
    return Stencil(first, w, axes.spans, axes.sizes)


@compiled
def values_at(table: Floats, points: Stencil) -> Floats:
    """The spline with a flat `table` of coefficients, whose last axis has several nodes."""
    last, size = points.spans.size - 1, points.sizes[-1]
    places, weights = np.empty(4**last, np.intp), np.empty(4**last)
    values, w = np.empty(points.first.shape[1]), points.weights
    for i in range(values.size):
        own, total = (w[last, i, 0], w[last, i, 1], w[last, i, 2], w[last, i, 3]), 0.0
        for j in range(expand(points, i, last, places, weights)):
            total += weights[j] * weighted(table, places[j] * size + points.first[last, i], own)
        values[i] = total
    return values

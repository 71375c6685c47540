"""Real numbers as bits, and least squares in such numbers as a QUBO."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from qdp.qubo.polynomial import Polynomial
from qdp.support.arrays import Bits, Floats
from qdp.support.errors import InputError

if TYPE_CHECKING:
    import dimod


@dataclass(frozen=True)
class Encoding:
    """A real number as bits, with 2^bits evenly spaced values.

    Attributes
    ----------
    name : str
        The number's name. Its bits are name_0, name_1 and so on, lowest first.
    bits : int
        How many bits it has.
    start, stop : float
        Its values with all bits 0, and with all bits 1.

    Examples
    --------
    >>> Encoding("x", bits=2, start=0.0, stop=3.0).encode(2.2)
    {'x_0': 0, 'x_1': 1}
    """

    name: str
    bits: int
    start: float
    stop: float

    @property
    def variables(self) -> list[str]:
        """The names of the bits, lowest first."""
        return [f"{self.name}_{index}" for index in range(self.bits)]

    @property
    def step(self) -> float:
        """The distance between neighbouring values."""
        return (self.stop - self.start) / ((1 << self.bits) - 1)

    @property
    def weights(self) -> Floats:
        """What each bit adds to the value."""
        return np.asarray(self.step * 2.0 ** np.arange(self.bits))

    def polynomial(self) -> Polynomial:
        """Return the value as a polynomial in the bits."""
        singles = ([name] for name in self.variables)
        return Polynomial.sum(zip(singles, self.weights, strict=True)) + self.start

    def level(self, value: float) -> int:
        """Return the index of the nearest value."""
        return min(max(round((value - self.start) / self.step), 0), (1 << self.bits) - 1)

    def encode(self, value: float) -> dict[str, int]:
        """Return the bits of the nearest value."""
        level = self.level(value)
        return {name: (level >> index) & 1 for index, name in enumerate(self.variables)}

    def on_edge(self, value: float) -> bool:
        """Say whether the nearest value is an end of the range."""
        return self.level(value) in (0, (1 << self.bits) - 1)


def variables(encodings: Sequence[Encoding]) -> list[str]:
    """Return the names of all the encodings' bits, in order."""
    return [name for encoding in encodings for name in encoding.variables]


def _affine(encodings: Sequence[Encoding]) -> tuple[Floats, Floats]:
    """Return `start` and W such that the values are start + bits @ W."""
    owner = np.repeat(np.arange(len(encodings)), [encoding.bits for encoding in encodings])
    weights = np.zeros((len(owner), len(encodings)))
    weights[np.arange(len(owner)), owner] = np.concatenate(
        [encoding.weights for encoding in encodings]
    )
    return np.array([encoding.start for encoding in encodings]), weights


def decode(encodings: Sequence[Encoding], reads: Bits) -> Floats:
    """Return the encoded values, shape (reads, encodings).

    The first columns of `reads` must be `variables(encodings)`.
    """
    start, weights = _affine(encodings)
    return np.asarray(start + reads[..., : len(weights)] @ weights)


def least_squares_matrix(
    hessian: Floats, target: Floats, encodings: Sequence[Encoding]
) -> tuple[Floats, float]:
    """Write θ'Hθ − 2b'θ in the bits of θ.

    Parameters
    ----------
    hessian, target : shapes (n, n) and (n,)
        H and b.
    encodings
        One for each of the n entries of θ.

    Returns
    -------
    matrix : shape (bits, bits)
        The couplings, with the linear biases on the diagonal.
    constant : float
        The value with all bits 0.
    """
    start, weights = _affine(encodings)
    pairs = weights @ hessian @ weights.T
    matrix = 2 * pairs
    np.fill_diagonal(matrix, np.diag(pairs) + 2 * weights @ (hessian @ start - target))
    return matrix, float(start @ hessian @ start - 2 * target @ start)


def least_squares_qubo(
    hessian: Floats, target: Floats, encodings: Sequence[Encoding]
) -> dimod.BinaryQuadraticModel:
    """Return `least_squares_matrix` as a dimod model.

    Every pair of bits gets a coupling, zero or not, so that one embedding serves every iteration.
    """
    import dimod

    matrix, offset = least_squares_matrix(hessian, target, encodings)
    rows, columns = np.triu_indices(len(matrix), 1)
    return dimod.BinaryQuadraticModel.from_numpy_vectors(
        np.diag(matrix).copy(),
        (rows, columns, matrix[rows, columns]),
        offset,
        dimod.BINARY,
        variable_order=variables(encodings),
    )


def widths(bits: int | Sequence[int], count: int) -> Sequence[int]:
    """Return the bits of each of `count` parameters, from one number or a list of them."""
    if isinstance(bits, int):
        return [bits] * count
    if len(bits) != count:
        raise InputError(
            f"bits = {list(bits)}: should be one number, or {count}, one for each parameter."
        )
    return bits


def edge_warning(name: str, ends: Sequence[float]) -> str:
    """Word the warning that a value is at an end of its range."""
    return range_warnings({name: ends})[0]


def range_warnings(ranges: Mapping[str, Sequence[float]]) -> list[str]:
    """Return one warning for all these parameters at an end of their ranges, if there are any."""
    if not ranges:
        return []
    names = " and ".join(ranges)
    spans = " and ".join(f"[{min(ends):.6g}, {max(ends):.6g}]" for ends in ranges.values())
    settings = " and ".join(f"{name}_range" for name in ranges)
    where = "is on the edge of its range" if len(ranges) == 1 else "are on the edge of their ranges"
    return [f"{names} {where} {spans}; the best may lie outside. Widen {settings}."]


def ranges_on_edge(
    encodings: Sequence[Encoding], values: Sequence[float] | Floats
) -> dict[str, tuple[float, float]]:
    """Return the range of each value that is at or past an end of it, by name."""
    pairs = zip(encodings, values, strict=True)
    return {code.name: (code.start, code.stop) for code, value in pairs if code.on_edge(value)}


def edge_warnings(encodings: Sequence[Encoding], values: Sequence[float] | Floats) -> list[str]:
    """Return one warning if any value is at an end of its encoding's range."""
    return range_warnings(ranges_on_edge(encodings, values))


def edge_details(names: Iterable[str], *settings: str) -> dict[str, Any]:
    """Return a record's detail of the parameters on an edge, if any, and the settings to change.

    By default those are the parameters' own ranges.
    """
    parameters = list(names)
    change = list(settings) or [f"{name}_range" for name in parameters]
    return {"on_edge": {"parameters": parameters, "change": change}} if parameters else {}


def edge_kind(warning: str) -> str | None:
    """Return "box" or "range" for a warning that an answer is on the edge of one, or else None."""
    found = re.search("the edge of (?:its|their) (box|range)", warning)
    return found[1] if found else None

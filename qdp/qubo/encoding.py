"""Real numbers as bits, and least squares in such numbers as a QUBO."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from qdp.qubo.polynomial import Polynomial
from qdp.support.arrays import Bits, Floats
from qdp.support.errors import InputError

if TYPE_CHECKING:
    import dimod


@dataclass(frozen=True)
class Encoding:
    """2^bits evenly spaced values from `start` (all bits 0) to `stop` (all 1). The lowest bit is first."""

    name: str
    bits: int
    start: float
    stop: float

    @property
    def variables(self) -> list[str]:
        return [f"{self.name}_{index}" for index in range(self.bits)]

    @property
    def step(self) -> float:
        return (self.stop - self.start) / ((1 << self.bits) - 1)

    @property
    def weights(self) -> Floats:
        return np.asarray(self.step * 2.0 ** np.arange(self.bits))

    def polynomial(self) -> Polynomial:
        singles = ([name] for name in self.variables)
        return Polynomial.sum(zip(singles, self.weights, strict=True)) + self.start

    def level(self, value: float) -> int:
        """The index of the nearest value."""
        return min(max(round((value - self.start) / self.step), 0), (1 << self.bits) - 1)

    def encode(self, value: float) -> dict[str, int]:
        """The bits of the nearest value."""
        return {name: self.level(value) >> index & 1 for index, name in enumerate(self.variables)}

    def on_edge(self, value: float) -> bool:
        """Whether the nearest value is an end of the range."""
        return self.level(value) in (0, (1 << self.bits) - 1)


def variables(encodings: Sequence[Encoding]) -> list[str]:
    return [name for encoding in encodings for name in encoding.variables]


def _affine(encodings: Sequence[Encoding]) -> tuple[Floats, Floats]:
    """`start` and W such that the values are start + bits @ W."""
    owner = np.repeat(np.arange(len(encodings)), [encoding.bits for encoding in encodings])
    weights = np.zeros((len(owner), len(encodings)))
    weights[np.arange(len(owner)), owner] = np.concatenate(
        [encoding.weights for encoding in encodings]
    )
    return np.array([encoding.start for encoding in encodings]), weights


def decode(encodings: Sequence[Encoding], reads: Bits) -> Floats:
    """Values, shape (reads, encodings), from reads whose first columns are `variables(encodings)`."""
    start, weights = _affine(encodings)
    return np.asarray(start + reads[..., : len(weights)] @ weights)


def least_squares_matrix(
    hessian: Floats, target: Floats, encodings: Sequence[Encoding]
) -> tuple[Floats, float]:
    """θ'Hθ − 2b'θ in the bits of θ: the couplings, with the linear biases on the diagonal, and the constant."""
    start, weights = _affine(encodings)
    pairs = weights @ hessian @ weights.T
    matrix = 2 * pairs
    np.fill_diagonal(matrix, np.diag(pairs) + 2 * weights @ (hessian @ start - target))
    return matrix, float(start @ hessian @ start - 2 * target @ start)


def least_squares_qubo(
    hessian: Floats, target: Floats, encodings: Sequence[Encoding]
) -> dimod.BinaryQuadraticModel:
    """Every pair of bits gets a coupling, zero or not, so that one embedding serves every iteration."""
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
    if isinstance(bits, int):
        return [bits] * count
    if len(bits) != count:
        raise InputError(
            f"bits = {list(bits)}: should be one number, or {count}, one for each parameter."
        )
    return bits


def edge_warning(name: str, ends: Sequence[float]) -> str:
    return f"{name} is on the edge of its range [{min(ends):.6g}, {max(ends):.6g}]; the best may lie outside."


def edge_warnings(encodings: Sequence[Encoding], values: Sequence[float] | Floats) -> list[str]:
    pairs = zip(encodings, values, strict=True)
    return [
        edge_warning(code.name, (code.start, code.stop))
        for code, value in pairs
        if code.on_edge(value)
    ]

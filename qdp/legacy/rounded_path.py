"""The QUBO that `path` sent in format 3. It must not change, or those reads would not replay."""

import math
from collections.abc import Hashable
from typing import Any

import dimod
import numpy as np

from qdp.algorithms.path import Path
from qdp.models.base import Model
from qdp.models.binary import from_dimod
from qdp.models.binary.form import BinaryForm
from qdp.models.binary.labels import Labels
from qdp.models.binary.penalties import Penalised
from qdp.support.arrays import Floats
from qdp.support.errors import AnotherProgramError

MOST_STEPS = 1000


class RoundedPath(Path):
    """`path`, with each constraint rounded to 1,000 steps and the bits under their old names."""

    def penalised(self, model: Model, binary: BinaryForm) -> Penalised:
        """Return that release's QUBO, with the problem's bits first and in today's order."""
        given = model.qubo()
        problem, labels, _, _ = from_dimod.read(given)
        bits = _named_bits(labels)
        names = [name for each in bits.values() for name, _ in each]
        if len(set(names)) < len(names):
            raise AnotherProgramError("no earlier release could build this QUBO.")
        pairs = (problem.first, problem.second, problem.weights)
        qubo = dimod.BQM.from_numpy_vectors(
            problem.linear, pairs, problem.offset, "BINARY", variable_order=names
        )

        lowest = {variable.label: variable.lowest for variable in labels.variables}
        weight = self.penalty * problem.largest_change
        for number, row in enumerate(getattr(given, "constraints", {}).values()):
            terms = list(row.lhs.iter_linear())
            by_bit = {name: bias * step for label, bias in terms for name, step in bits[label]}
            side = row.rhs - row.lhs.offset - sum(bias * lowest[label] for label, bias in terms)
            _add_penalty(qubo, by_bit, row.sense.value, side, weight, number)
        return Penalised(qubo, [])


def _named_bits(labels: Labels) -> dict[Hashable, list[tuple[str, int]]]:
    """Return the name and the step of each variable's bits."""
    texts = [str(variable.label) for variable in labels.variables]
    if len(set(texts)) < len(texts):
        texts = [repr(variable.label) for variable in labels.variables]
    return {
        x.label: [
            (text if len(x.steps) == 1 else f"{text}, bit {n}", step)
            for n, step in enumerate(x.steps)
        ]
        for text, x in zip(texts, labels.variables, strict=True)
    }


def _add_penalty(
    qubo: Any, by_bit: dict[str, float], sense: str, side: float, weight: float, number: int
) -> None:
    """Round a constraint, and have dimod add its penalty."""
    coefficients = np.array(list(by_bit.values()), dtype=float)
    step = _step(coefficients)
    whole = np.rint(coefficients / step).astype(int)
    terms = [(name, size) for name, size in zip(by_bit, whole.tolist(), strict=True) if size]
    if sense == "==":
        qubo.add_linear_equality_constraint(terms, weight, -side / step)
        return
    least, most = int(whole[whole < 0].sum()), int(whole[whole > 0].sum())
    low = least if sense == "<=" else math.ceil(max(side / step - 1e-9, least))
    high = most if sense == ">=" else math.floor(min(side / step + 1e-9, most))
    if low > high:
        raise AnotherProgramError("no earlier release could build this QUBO.")
    if (low, high) != (least, most):
        qubo.add_linear_inequality_constraint(
            terms, weight, f"of constraint {number}", lb=low, ub=high
        )


def _step(coefficients: Floats) -> float:
    """Return the coefficients' common decimal factor, or a thousandth of the largest if more."""
    largest = float(np.abs(coefficients).max(initial=0)) or 1.0
    for digits in range(10):
        scaled = coefficients * 10**digits
        if largest * 10**digits < 2**53 and np.allclose(
            scaled, np.rint(scaled), rtol=1e-12, atol=0
        ):
            factor = int(np.gcd.reduce(np.rint(scaled).astype(np.int64), initial=0)) or 1
            step = factor / 10**digits
            return float(step if largest <= MOST_STEPS * step else largest / MOST_STEPS)
    return largest / MOST_STEPS

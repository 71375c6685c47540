"""Random problems as people write them, and their answers by brute force in exact fractions."""

import itertools
import operator
from dataclasses import dataclass
from fractions import Fraction

import dimod
import numpy as np

import qdp

SENSES = {"<=": operator.le, ">=": operator.ge, "==": operator.eq}
LABELS = [
    "x",
    "x, bit 0",
    1,
    "1",
    ("a", 1),
    frozenset({"p", "q"}),
    2.5,
    "β",
    -3,
    "slack_of constraint 0_0",
    "",
]


def model_of(made):
    class Given(qdp.Model):
        def qubo(self):
            return made() if callable(made) else made

    return Given


@dataclass
class ExactProblem:
    """`domains` has each label's values. A row is its terms by label, a sense and a right-hand
    side.
    """

    domains: dict
    linear: dict
    quadratic: dict
    rows: list
    offset: Fraction = Fraction(0)

    def cqm(self):
        cqm = dimod.ConstrainedQuadraticModel()
        objective = dimod.QuadraticModel()
        for label, values in self.domains.items():
            if values in ((0, 1), (-1, 1)):
                objective.add_variable("BINARY" if values == (0, 1) else "SPIN", label)
            else:
                objective.add_variable(
                    "INTEGER", label, lower_bound=values[0], upper_bound=values[-1]
                )
        objective.add_linear_from((label, float(bias)) for label, bias in self.linear.items())
        objective.add_quadratic_from((u, v, float(bias)) for (u, v), bias in self.quadratic.items())
        objective.offset = float(self.offset)
        cqm.set_objective(objective)
        for terms, sense, side in self.rows:
            cqm.add_constraint_from_iterable(
                [(label, float(x)) for label, x in terms.items()], sense, float(side)
            )
        return cqm

    def cost(self, answer):
        total = self.offset + sum(
            Fraction(bias) * answer[label] for label, bias in self.linear.items()
        )
        return total + sum(
            Fraction(bias) * answer[u] * answer[v] for (u, v), bias in self.quadratic.items()
        )

    def is_feasible(self, answer):
        return all(
            SENSES[sense](
                sum(Fraction(x) * answer[label] for label, x in terms.items()), Fraction(side)
            )
            for terms, sense, side in self.rows
        )

    def answers(self):
        return [
            dict(zip(self.domains, each, strict=True))
            for each in itertools.product(*self.domains.values())
        ]

    def best(self):
        return min((self.cost(x) for x in self.answers() if self.is_feasible(x)), default=None)


def drawn(seed, variables=5):
    """Each constraint is within one step of tight at some answer, where rounding would tell."""
    rng = np.random.default_rng(seed)

    def pick(options):
        return options[rng.integers(len(options))]

    def whole(largest):
        return int(rng.integers(-largest, largest + 1))

    def domain():
        lowest = pick([0, 1, -2, 1000, -1_000_000])
        return pick([(0, 1), (0, 1), (-1, 1), range(lowest, lowest + int(rng.integers(1, 6)))])

    labels = [LABELS[n] for n in rng.permutation(len(LABELS))[:variables]]
    domains = {label: domain() for label in labels} | {labels[0]: (0, 1)}
    point = {label: pick(values) for label, values in domains.items()}
    rows = []
    for _ in range(rng.integers(4)):
        largest, step = pick(
            [
                (9, 1),
                (9, Fraction(1, 10)),
                (10**4, Fraction(1, 100)),
                (10**7, 1),
                (5, Fraction(1, 3)),
            ]
        )
        terms = {label: whole(largest) * step for label in labels if rng.random() < 0.8}
        if step == 1 and rng.random() < 0.4:
            terms[labels[0]] = pick([-1, 1]) * 10 ** int(rng.integers(4, 16))
        sense = pick(["<=", "<=", ">=", ">=", "=="])
        side = (
            sum(x * point[label] for label, x in terms.items()) + (sense != "==") * whole(1) * step
        )
        rows += [(terms, sense, side)] if terms else []

    step = pick([1, 1, Fraction(1, 10), Fraction(1, 10**6), 1000])
    linear = {label: whole(20) * step for label in labels}
    pairs = [pair for pair in itertools.combinations(labels, 2) if rng.random() < 0.4]
    small = [pair for pair in pairs if all(abs(domains[x][0]) < 10 for x in pair)]
    quadratic = {pair: whole(20) * step for pair in (pairs if step == 1 else small)}
    if small and rng.random() < 0.4:
        quadratic[small[0]] += step * 10 ** int(rng.integers(6, 11))
    return ExactProblem(domains, linear, quadratic, rows, pick([0, 0, 7 * step, 10**9 * step]))


def ground_state(qubo, size):
    """The first `size` bits of a QUBO's lowest state, with the others at their best for each
    setting of those.
    """
    from dwave.samplers import TreeDecompositionSolver

    names, best = list(qubo.variables)[:size], None
    for bits in itertools.product((0, 1), repeat=size):
        rest = qubo.copy()
        rest.fix_variables(zip(names, bits, strict=True))
        energy = (
            TreeDecompositionSolver().sample(rest).first.energy
            if rest.num_variables
            else rest.offset
        )
        best = min(best or (energy, bits), (energy, bits))
    return np.array(best[1], dtype=np.int8)

"""A model that calls `offer`, as format 3's manual described, still works."""

from functools import cached_property

import numpy as np
import pytest
from qdp.models.abilities import Answers, Exchange, Statement, Units, offer
from qdp.models.binary.ability import Binary
from qdp.models.binary.judging import GapScoring
from qdp.models.scoring import HEADLINE, Assessment, Scoring
from qdp.models.steps import Steps

import qdp
from qdp.models.binary.problem import Problem
from qdp.store import run_folder


class Root(qdp.Model):
    square: float = 4.0
    effort: int = 1

    def score(self, answer):
        return {"error": abs(answer**2 - self.square)}


class RootStatement(Statement[Root]):
    baseline = "ppi"

    def problem(self):
        return {name: x for name, x in self.changed().items() if name != "effort"}


class RootAnswers(Answers[Root]):
    def checked(self, answer):
        return float(answer[0]) if np.ndim(answer) else answer

    def broken(self, answer):
        return "it is too large." if answer > 5 else None

    def policy(self, answer, times):
        return times * answer


class RootScoring(Scoring[Root]):
    def assess(self, answer, trace=None, figures=False):
        errors = super().assess(answer).errors
        return Assessment(errors, details={"sign": np.sign(answer)})


class RootUnits(Units[Root]):
    def standard(self):
        return Root(square=1.0)

    def from_standard(self, answer):
        return answer * self.model.square**0.5


class Newton:
    def __init__(self, square):
        self.square = square

    def first_guess(self):
        return np.array([3.0])

    def improve(self, theta):
        return theta[0]

    def normal_equations(self, x):
        return np.eye(1), np.array([(x + self.square / x) / 2])

    def answer(self, x, theta):
        return theta


class RootSteps(Steps[Root]):
    def form(self, degree, nodes):
        return Newton(self.model.square)


class RootExchange(Exchange[Root]):
    def request(self):
        return super().request() | {"half": self.model.square / 2}


offer(Root, RootStatement, RootAnswers, RootScoring, RootUnits, RootSteps, RootExchange)


def test_each_ability_is_used():
    result = qdp.solve("ppi", settings={"model": Root(square=9)})
    assert (result.answer, result.policy(2)) == pytest.approx((3, 6))
    assert result.to_dict()["details"]["sign"] == 1
    assert qdp.solve("ppi", settings={"model": Root(square=49)}).to_dict()["status"] == "infeasible"
    assert Root().command_request()["half"] == Exchange.of(Root()).request()["half"] == 2
    suite = {"repeats": 1, "model": Root(square=9, effort=2), "case": [{"solver": "ppi"}]}
    folder = qdp.run(suite, out="out")
    assert run_folder.read_manifest(folder)["suite"]["baseline"] == "ppi"
    assert "effort" not in run_folder.read_cases(folder)[0].problem


def test_a_subclass_with_its_own_score_is_judged_by_it():
    class Lenient(Root):
        def score(self, answer):
            return {"error": 7}

    made = qdp.solve("ppi", settings={"model": Lenient}).to_dict()
    assert (made["error_pct"][HEADLINE], "sign" in made["details"]) == (7, False)


def test_a_problem_straight_from_arrays():
    class Pair(qdp.Model):
        def qubo(self):
            raise AssertionError("the arrays are used instead")

    class PairBinary(Binary[Pair]):
        names = ("a", "b")

        @cached_property
        def problem(self):
            return Problem(np.array([-1.0, -2.0]), np.array([0]), np.array([1]), np.array([5.0]))

        def answer(self, bits):
            return bits

        def bits(self, answer):
            return answer

    class PairScoring(GapScoring[Pair]):
        name = "loss"

    offer(Pair, PairBinary, PairScoring)
    result = qdp.solve("path", backend="sa", settings={"model": Pair})
    assert (result.answer.tolist(), result.to_dict()["error_pct"]["loss"]) == ([0, 1], 0)

"""Letter case makes no difference to a key, except where it tells two settings apart."""

import pytest

import qdp
from qdp.suites.suite import load_suite


class Rates(qdp.Model):
    R: float = 1.0
    r: float = 0.0
    Sigma: float = 1.0

    def score(self, answer):
        return {"gap": 100 * self.R + self.r}


class Steps(qdp.Solver):
    models = ("Rates",)
    Step: int = 1
    step: int = 1
    N: int = 1

    def ladder(self, model):
        return [{"Step": 7, "N": 8}]

    def solve(self, task):
        return qdp.Solution([self.Step, self.step])


@pytest.mark.parametrize(
    "model", [{"model": Rates(R=2, r=3)}, {"model.name": Rates, "Model.R": 2, "model.r ": 3}]
)
def test_an_exact_name_wins(model):
    result = qdp.solve(Steps, settings=model | {"Step": 5})
    assert (result.to_dict()["error_pct"]["gap"], result.answer) == (203, [5, 1])


def test_a_name_that_could_be_either_is_refused():
    with pytest.raises(qdp.InputError, match="STEP could be Step or step"):
        qdp.solve(Steps, settings={"model": Rates, "STEP": 5})


def test_tables_sweeps_ladders_and_changes_keep_twins_apart():
    case = {
        "solver": Steps,
        "model": {"r": 3, "SIGMA": 4},
        "sweep": {"model.R": [5]},
        "curve": True,
    }
    suite = {"model": {"name": Rates, "R": 2, "sigma": 9}, "case": [case]}
    (made,) = load_suite(suite).cases
    wanted = {"model.R": 5, "model.r": 3, "model.Sigma": 4, "Step": 7, "step": 1, "N": 8}
    assert {key: made.settings[key] for key in wanted} == wanted
    (made,) = load_suite(suite, settings={"model.r": 6, "model.sigma": 2}).cases
    assert [made.settings[key] for key in ("model.R", "model.r", "model.Sigma")] == [5, 6, 2]

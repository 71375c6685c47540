"""The growth model as the harness sees it."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any, Self, TypeVar

from numpy.typing import ArrayLike

from qdp.models.assessment import Scorer
from qdp.models.growth import answers, exchange, lookup, scoring
from qdp.models.growth.answers import Answer
from qdp.models.growth.calibration import Calibration
from qdp.models.growth.scorer import GrowthScorer
from qdp.models.growth.steps import GrowthSteps
from qdp.support.arrays import Floats

E = TypeVar("E", bound=Calibration)


class Economy(Calibration):
    """The stochastic growth model; by default, AFV's real business cycle model.

    A planner maximises E Σ βᵗ u(c) subject to c + k' = A z kᵅ + (1 − δ) k, where z is a Markov
    chain. An answer is a `Table` or `Parameters`.

    Parameters
    ----------
    alpha, beta, delta, crra, tfp : float
        Capital's share, the discount factor, depreciation, risk aversion and the level A.
    productivity, transition : sequences
        The levels of z and their matrix. `rho` and `sigma` give an AR(1) in their place.
    nodes : int
        The size of the capital grid. `qdp list growth` describes every setting.

    Examples
    --------
    >>> economy = Economy(alpha=0.5, beta=0.9)
    >>> round(economy.steady_state, 4)
    0.2025
    """

    def score(self, answer: Answer) -> dict[str, float]:
        """Return the largest errors in saving and in consumption, in percent."""
        return scoring.largest_gaps(self.checked_answer(answer), self)

    def make_scorer(self) -> Scorer:
        has_own_score = type(self).score is not Economy.score
        return super().make_scorer() if has_own_score else GrowthScorer(self)

    def parametric_steps(self) -> GrowthSteps:
        return GrowthSteps(self)

    def changed_settings(self) -> dict[str, Any]:
        """Leave out the chain, if it was made from rho and sigma."""
        derived = () if self.rho is None else ("productivity", "transition")
        return {name: x for name, x in super().changed_settings().items() if name not in derived}

    def problem_settings(self) -> dict[str, Any]:
        """Leave out the grid and the form of the loss, since neither changes the true policy."""
        effort = ("nodes", "expectation")
        return {name: x for name, x in self.changed_settings().items() if name not in effort}

    def prepare_problem(self) -> None:
        _ = self.bounds, self.unit, self.is_afv

    def baseline_solver(self) -> str:
        return "vfi"

    @classmethod
    def example_settings(cls) -> Mapping[str, Mapping[str, Any]]:
        return {
            "the paper's calibration": {"nodes": 400},
            "alpha = 0.45 and beta = 0.9": {"nodes": 400, "alpha": 0.45, "beta": 0.9},
            "one productivity state": {"nodes": 400, "productivity": [1.0]},
            "crra = 2 and delta = 0.1": {"nodes": 400, "crra": 2, "delta": 0.1},
        }

    def checked_answer(self, answer: Answer) -> Answer:
        return answers.checked(answer, self)

    def is_finite_answer(self, answer: Answer) -> bool:
        return answers.is_finite(answer)

    def look_up_policy(self, answer: Answer, /, capital: ArrayLike, z_index: int) -> float | Floats:
        """Return next period's capital, for a number or an array of capital."""
        return lookup.next_capital(answer, self, capital, z_index)

    def standard_model(self) -> Self:
        """Return the same economy with tfp = 1."""
        return self if self.tfp == 1 else _with_unit_tfp(self)

    def answer_to_standard(self, answer: Answer) -> Answer:
        return self._scaled(answer, -1)

    def answer_from_standard(self, answer: Answer) -> Answer:
        return self._scaled(answer, 1)

    def _scaled(self, answer: Answer, sign: int) -> Answer:
        if self.tfp == 1:
            return answer
        return answers.scaled(answer, self, self.tfp ** (sign / (1 - self.alpha)))

    def command_request(self) -> dict[str, Any]:
        return exchange.request(self)

    def command_answer(self, reply: Mapping[str, Any]) -> Answer:
        return exchange.answer(reply)

    def command_ladder(self) -> list[dict[str, Any]]:
        return [{"model.nodes": nodes} for nodes in (*self.coarser_grids(), self.nodes)]


@lru_cache(maxsize=256)
def _with_unit_tfp(economy: E) -> E:
    given = {name: getattr(economy, name) for name in economy.model_fields_set}
    return economy.model_validate(given | {"tfp": 1})

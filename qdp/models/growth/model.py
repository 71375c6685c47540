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
from qdp.models.preview import Preview
from qdp.support.arrays import Floats

E = TypeVar("E", bound=Calibration)


class Economy(Calibration):
    """The stochastic growth model; by default, AFV's real business cycle model.

    A planner maximises E Σ βᵗ u(c) subject to c + k' = A z kᵅ + (1 − δ) k, where z is a Markov
    chain. An answer is a `Table` or `Parameters`. AFV is Aruoba and Fernández-Villaverde (2015).

    Parameters
    ----------
    alpha : float, default 1/3
        Capital's share of output, α.
    beta : float, default 0.95
        The discount factor, β.
    delta : float, default 1
        The share of capital that wears out in a period, δ.
    crra : float, default 1
        Relative risk aversion γ, in u(c) = (c^(1−γ) − 1) / (1 − γ). 1 is log utility.
    tfp : float, default 1
        The level of productivity, A.
    productivity : sequence of float, str or Path, optional
        The levels of z, or a CSV file of them. By default AFV's five.
    transition : sequence of rows, str or Path, optional
        P[i, j], the probability of moving from level i to level j: rows, text such as "0.9 0.1; 0.1
        0.9", or a CSV file. Each row must sum to within 0.001 of 1.
    rho, sigma : float, optional
        Given together, ln z' = ρ ln z + σ ε replaces `productivity` and `transition`.
    states : int, default 7
        How many levels of z to make from `rho` and `sigma`.
    discretisation : {"rouwenhorst", "tauchen"}
        The method for making them.
    nodes : int, default 17820
        The size of the capital grid, for the solvers that use one.
    capital_range : (float, float), optional
        The grid's ends, in multiples of steady-state capital. By default 0.5 to 1.5, widened if the
        true policy would leave that range.
    expectation : {"mean-of-log", "log-of-mean"}
        Whether the losses of parametric policy iteration use E[ln z'] or ln E[z'].

    Attributes
    ----------
    z : array, shape (states,)
        The levels of productivity.
    matrix : array, shape (states, states)
        Their transition probabilities.
    steady_state : float
        Capital at the steady state with z = 1.
    has_closed_form : bool
        Whether utility is logarithmic and depreciation full, so that k' = αβ·y exactly.

    Examples
    --------
    >>> economy = Economy(alpha=0.5, beta=0.9)
    >>> round(economy.steady_state, 4)
    0.2025
    >>> economy.output(economy.capital(100)).shape
    (5, 100)
    """

    def score(self, answer: Answer) -> dict[str, float]:
        """Return the largest errors in saving and in consumption, in percent."""
        return scoring.largest_gaps(self.checked_answer(answer), self)

    def make_scorer(self) -> Scorer:
        """Return the growth model's full scorer, unless a subclass has its own `score`."""
        has_own_score = type(self).score is not Economy.score
        return super().make_scorer() if has_own_score else GrowthScorer(self)

    def parametric_steps(self) -> GrowthSteps:
        """Return the forms of value function that parametric policy iteration can fit."""
        return GrowthSteps(self)

    def changed_settings(self) -> dict[str, Any]:
        """Return the settings that are not defaults, less a chain made from rho and sigma."""
        derived = () if self.rho is None else ("productivity", "transition")
        return {name: x for name, x in super().changed_settings().items() if name not in derived}

    def problem_settings(self) -> dict[str, Any]:
        """Return the changed settings that shape the true policy: not the grid or the loss."""
        effort = ("nodes", "expectation")
        return {name: x for name, x in self.changed_settings().items() if name not in effort}

    def prepare_problem(self) -> None:
        """Work out the cached properties now, so that no solver is timed for them."""
        _ = self.bounds, self.unit, self.is_afv

    def baseline_solver(self) -> str:
        """Return the name of the published yardstick, AFV's value function iteration."""
        return "vfi"

    @classmethod
    def example_settings(cls) -> Mapping[str, Mapping[str, Any]]:
        """Return a few small economies by name, on which to check a solver."""
        return {
            "the paper's calibration": {"nodes": 400},
            "alpha = 0.45 and beta = 0.9": {"nodes": 400, "alpha": 0.45, "beta": 0.9},
            "one productivity state": {"nodes": 400, "productivity": [1.0]},
            "crra = 2 and delta = 0.1": {"nodes": 400, "crra": 2, "delta": 0.1},
        }

    def checked_answer(self, answer: Answer) -> Answer:
        """Return the answer with arrays for lists, or raise if its type or shape is wrong."""
        return answers.checked(answer, self)

    def is_finite_answer(self, answer: Answer) -> bool:
        """Return whether every number in the answer is finite."""
        return answers.is_finite(answer)

    def look_up_policy(self, answer: Answer, /, capital: ArrayLike, z_index: int) -> float | Floats:
        """Return next period's capital, for a number or an array of capital."""
        return lookup.next_capital(answer, self, capital, z_index)

    def answer_preview(self, answer: Answer) -> Preview:
        """Return next period's capital at a few levels of capital and of productivity."""
        return lookup.preview(answer, self)

    def standard_model(self) -> Self:
        """Return the same economy with tfp = 1."""
        return self if self.tfp == 1 else _with_unit_tfp(self)

    def answer_to_standard(self, answer: Answer) -> Answer:
        """Rescale an answer of this economy to the one with tfp = 1."""
        return self._scaled(answer, -1)

    def answer_from_standard(self, answer: Answer) -> Answer:
        """Rescale an answer of the economy with tfp = 1 to this one."""
        return self._scaled(answer, 1)

    def _scaled(self, answer: Answer, sign: int) -> Answer:
        if self.tfp == 1:
            return answer
        return answers.scaled(answer, self, self.tfp ** (sign / (1 - self.alpha)))

    def command_request(self) -> dict[str, Any]:
        """Return the settings and the grid that an outside program is sent."""
        return exchange.request(self)

    def command_answer(self, reply: Mapping[str, Any]) -> Answer:
        """Return the answer that an outside program's reply holds."""
        return exchange.answer(reply)

    def command_ladder(self) -> list[dict[str, Any]]:
        """Return ever finer grids, up to this economy's own."""
        return [{"model.nodes": nodes} for nodes in (*self.coarser_grids(), self.nodes)]


@lru_cache(maxsize=256)
def _with_unit_tfp(economy: E) -> E:
    given = {name: getattr(economy, name) for name in economy.model_fields_set}
    return economy.model_validate(given | {"tfp": 1})

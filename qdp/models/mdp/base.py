"""What every finite decision process shares, whether it comes from arrays or from functions."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from scipy import sparse

from qdp.models.assessment import BEST_SLICES, HEADLINE, SAME_AS_BEST, SLICES, Assessment, Scorer
from qdp.models.base import Model
from qdp.models.mdp import reference, slices
from qdp.models.mdp.horizon import Horizon
from qdp.models.mdp.process import Indices, Process
from qdp.models.mdp.reading import CSR_PARTS
from qdp.models.mdp.steps import MdpSteps
from qdp.models.preview import Preview
from qdp.support.arrays import Floats
from qdp.support.errors import InputError

NEEDS_AN_END = "beta = 1 needs model.periods, since an undiscounted sum for ever has no value"
ALL_OPTIMAL = "model.name = mdp: every policy is optimal here, so no solver can show an error."


class MdpBase(Model):
    """A model that solvers see as an `mdp`. A subclass gives `process` and `finite_horizon`.

    An answer is the number of an action for each state. With a horizon it has a row for each
    period.
    """

    counts_as: ClassVar[Sequence[str]] = ("mdp",)

    @property
    def process(self) -> Process:
        """The decision process in its standard form. With a horizon, that of the first period."""
        raise NotImplementedError

    @property
    def finite_horizon(self) -> Horizon | None:
        """Every period's process and the terminal value, or None if it goes on for ever."""
        raise NotImplementedError

    def record_warnings(self) -> list[str]:
        """Return what every record of this problem should say."""
        return []

    def record_details(self) -> dict[str, Any]:
        """Return the facts about the problem that every record holds."""
        return {"states": self.process.size, "pairs": len(self.process.rewards)}

    def arrays(self, period: int = 0) -> dict[str, Any]:
        """Return a DiscreteDP's arguments in pair form, with the pairs sorted. Change none."""
        process = self.finite_horizon.stages[period] if self.finite_horizon else self.process
        return {
            "R": process.rewards,
            "Q": process.written_out(),
            "beta": process.beta,
            "s_indices": process.states,
            "a_indices": process.actions.astype(np.int64, copy=False),
        }

    def best_value(self) -> Floats:
        """Return the best value of each state, in the shape of an answer. It is for scoring."""
        if self.finite_horizon:
            return self.finite_horizon.best.value[:-1]
        return reference.optimum(self.process).value

    def best_answer(self) -> Indices:
        """Return a best action for each state. It is for scoring, and not for solvers."""
        if horizon := self.finite_horizon:
            pairs = zip(horizon.stages, horizon.best.pairs, strict=True)
            return np.array([stage.actions_of(best) for stage, best in pairs])
        return self.process.actions_of(reference.optimum(self.process).pairs)

    def value_of(self, answer: Indices) -> Floats:
        """Return the exact value of following an answer from each state, in the answer's shape."""
        if horizon := self.finite_horizon:
            return self.best_value() - horizon.value_lost(horizon.pairs_of(answer))
        return self.best_value() - reference.value_lost(self.process, self.process.pairs_of(answer))

    def score(self, answer: Any) -> dict[str, float]:
        """Return how much value the policy gives up, by two measures. The larger comes first."""
        policy = self.checked_answer(answer)
        if horizon := self.finite_horizon:
            errors = horizon.losses(horizon.pairs_of(policy))
        else:
            errors = reference.losses(self.process, self.process.pairs_of(policy))
        return {HEADLINE: max(errors.values()), **errors}

    def make_scorer(self) -> Scorer:
        has_own_score = type(self).score is not MdpBase.score
        return super().make_scorer() if has_own_score else MdpScorer(self)

    def parametric_steps(self) -> MdpSteps:
        return MdpSteps(self.process, self.finite_horizon)

    def baseline_solver(self) -> str:
        return "backward-induction" if self.finite_horizon else "value-iteration"

    def checked_answer(self, answer: Any) -> Any:
        """Return the answer as an action for each state and period, or raise ValueError."""
        policy, size = np.asarray(answer), self.process.size
        shape: tuple[int, ...] = (size,)
        wanted = f"an action for each of {size:,} states"
        fits = policy.size == size
        if self.finite_horizon:
            shape = (len(self.finite_horizon.stages), size)
            wanted += f", in a row for each of {shape[0]:,} periods"
            fits = policy.squeeze().shape == np.empty(shape, bool).squeeze().shape
        if policy.dtype.kind not in "biuf":
            raise ValueError(f"the answer should be {wanted}, not {type(answer).__name__}")
        if not fits:
            raise ValueError(f"the answer should be {wanted}, not shape {policy.shape}")
        if not np.isfinite(policy).all():
            return np.full(shape, np.nan)
        if (policy % 1).any():
            raise ValueError(
                "the answer should hold actions, which are whole numbers, and not values"
            )
        return policy.astype(np.int64).reshape(shape)

    def state_names(self) -> slices.StateNames:
        """Return each state's coordinates, under the names that views and figures show."""
        return slices.of_coordinates(self.process.coordinates, self.process.size)

    def named_actions(self, answer: Indices) -> dict[str, Any]:
        """Return the answer's actions in the user's names and units, each in its shape."""
        return {"action": answer}

    def shown_slices(self) -> list[slices.Slice]:
        """Return the lines through the states along which an answer is shown."""
        periods = len(self.finite_horizon.stages) if self.finite_horizon else None
        return slices.chosen(self.state_names(), periods)

    def answer_preview(self, answer: Indices) -> Preview:
        return slices.preview(self.state_names(), self.shown_slices(), self.named_actions(answer))

    def command_request(self) -> dict[str, Any]:
        """Add the arrays, in CSR form, so that a program needs no reader for the file."""
        request = super().command_request() | _as_json(self.arrays())
        if horizon := self.finite_horizon:
            request |= {"periods": len(horizon.stages), "terminal": horizon.terminal.tolist()}
            if horizon.stages[0] is not horizon.stages[-1]:
                request["by_period"] = [
                    _as_json(self.arrays(n)) for n in range(len(horizon.stages))
                ]
        return request


def checked_period(period: Any, horizon: Horizon | None) -> Any:
    """Return the index that picks a period's row of an answer: by default, the first."""
    if horizon is None:
        if period is not None:
            raise InputError("period has no meaning here, since the model goes on for ever.")
        return slice(None)
    last = len(horizon.stages) - 1
    if period is not None and not (isinstance(period, int | np.integer) and 0 <= period <= last):
        raise InputError(f"period = {period!r:.40}: should be a whole number from 0 to {last}.")
    return period or 0


def _as_json(arrays: Mapping[str, Any]) -> dict[str, Any]:
    matrix = sparse.csr_matrix(arrays["Q"])
    parts = dict(zip(CSR_PARTS, (matrix.data, matrix.indices, matrix.indptr), strict=True))
    return {name: np.asarray(x).tolist() for name, x in {**arrays, **parts}.items() if name != "Q"}


class MdpScorer(Scorer):
    """Scores a policy by the value that it gives up, and adds what the model has to say."""

    watched = ("value_loss", "value_share")
    infinity_is_infeasible = False

    def __init__(self, model: MdpBase) -> None:
        super().__init__(model.score)
        self.model = model

    def assess(self, answer: Indices, trace: Any = None, figures: bool = False) -> Assessment:
        """Return both errors, with the model's details and warnings."""
        model, horizon = self.model, self.model.finite_horizon
        warnings = model.record_warnings()
        if not (horizon.best if horizon else reference.optimum(model.process)).random_loss:
            warnings.append(ALL_OPTIMAL)
        errors = self.blank()["error_pct"] | model.score(answer)
        details = model.record_details() | self._figure_details(answer, figures)
        return Assessment(errors, details=details, warnings=warnings)

    @cached_property
    def _slices(self) -> list[slices.Slice]:
        return self.model.shown_slices()

    def _figure_details(self, answer: Indices, with_best: bool) -> dict[str, Any]:
        """Return the answer along a few slices. Every repeat has it, so a report can pool them."""
        model, best = self.model, self.model.best_answer()
        details: dict[str, Any] = {SLICES: SAME_AS_BEST}
        if not np.array_equal(answer, best):
            actions = model.named_actions(answer)
            details[SLICES] = slices.curves(self._slices, actions, model.value_of(answer))
        if with_best:
            curves = slices.curves(self._slices, model.named_actions(best), model.best_value())
            details[BEST_SLICES] = {"layout": slices.layout(self._slices), "curves": curves}
        return details

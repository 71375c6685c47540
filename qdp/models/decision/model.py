"""The base class of a dynamic programme that a user states by grids and functions."""

import difflib
import time
import warnings
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from qdp.models.decision import grids
from qdp.models.decision.functions import UserFunction
from qdp.models.decision.grids import NEXT, PERIOD, Space
from qdp.models.decision.tabulation import Stage, Tabulator, terminal_values
from qdp.models.mdp import reference
from qdp.models.mdp.base import NEEDS_AN_END, MdpBase, checked_period
from qdp.models.mdp.horizon import MOST_PERIODS, Horizon
from qdp.models.mdp.process import Indices, Process
from qdp.models.mdp.slices import StateNames
from qdp.models.preview import json_data
from qdp.support.errors import InputError, describe, unknown

METHODS = ("states", "shocks", "actions", "reward", "transition", "terminal")


class Tables(NamedTuple):
    """The functions' values on the grids, and the measured time that it took to work them out."""

    stages: list[Stage]
    horizon: Horizon | None
    seconds: float


class DecisionProcess(MdpBase):
    """A dynamic programme, stated by grids and functions.

    Subclass this, declare any settings as fields with defaults, and write these methods:

    `states()` and `actions()`
        Return a sorted grid for each name.
    `shocks()`, optional
        Return (levels, matrix) for each name, or a QuantEcon MarkovChain. Shocks are independent.
    `reward(...)`
        Return the period's reward. NaN or -inf means that the action is not allowed.
    `transition(...)`
        Return each state's next value by name. One between two grid points is split between them.
    `terminal(...)`, optional
        Return the value after the last period. It is 0 by default.

    The last three ask for what they need by name: any state, shock or action, or `period`, which
    counts from 0. `reward` and `transition` may also ask for a shock's next level, as in
    `next_income`. They are given arrays that broadcast, so write them with NumPy.

    Parameters
    ----------
    beta : float
        The discount factor. It may be 1 if there are `periods`.
    periods : int or None
        The number of periods. None means for ever.

    Examples
    --------
    >>> import numpy as np, qdp
    >>> class Savings(qdp.DecisionProcess):
    ...     beta: float = 0.96
    ...     def states(self):
    ...         return {"assets": np.linspace(0, 10, 41)}
    ...     def shocks(self):
    ...         return {"income": ([0.5, 1.5], [[0.9, 0.1], [0.1, 0.9]])}
    ...     def actions(self):
    ...         return {"saving": np.linspace(0, 10, 41)}
    ...     def reward(self, assets, income, saving):
    ...         return np.log(1.03 * assets + income - saving)
    ...     def transition(self, saving):
    ...         return {"assets": saving}
    >>> result = qdp.solve("policy-iteration", settings={"model": Savings()})
    >>> result.policy(assets=5, income=1.5)
    {'saving': 5.25}
    """

    beta: float = Field(default=0.95, description="The discount factor.")
    periods: int | None = Field(
        default=None, description="The number of periods. By default, for ever."
    )

    # ---- What a user writes ----

    def states(self) -> Mapping[str, Any]:
        """Return a sorted grid for each state, by name."""
        return {}

    def shocks(self) -> Mapping[str, Any]:
        """Return (levels, matrix) or a MarkovChain for each shock, by name."""
        return {}

    def actions(self) -> Mapping[str, Any]:
        """Return a sorted grid for each action, by name."""
        return {}

    def reward(self, *args: Any, **named: Any) -> Any:
        """Return the reward for one period, or NaN or -inf if the action is not allowed."""
        raise NotImplementedError

    def transition(self, *args: Any, **named: Any) -> Mapping[str, Any]:
        """Return the next value of each state, by name."""
        raise NotImplementedError

    def terminal(self, *args: Any, **named: Any) -> Any:
        """Return the value after the last period."""
        raise NotImplementedError

    # ---- From those to a process ----

    @model_validator(mode="after")
    def _has_a_value(self) -> Self:
        """Check here and not in the fields, whose limits are lost if a subclass declares them."""
        if self.periods is not None and not (
            self.periods % 1 == 0 and 1 <= self.periods <= MOST_PERIODS
        ):
            raise ValueError(
                f"periods = {self.periods} should be a whole number from 1 to {MOST_PERIODS:,}"
            )
        if not 0 <= self.beta <= 1:
            raise ValueError(f"beta = {self.beta:g} should be from 0 to 1")
        if self.beta == 1 and self.periods is None:
            raise ValueError(NEEDS_AN_END)
        return self

    def _defines(self, method: str) -> bool:
        return getattr(type(self), method, None) is not getattr(DecisionProcess, method)

    def _misspelt(self, method: str) -> str:
        """Return a question about a method of the user's whose name is nearly this one."""
        own = [name for name in dir(type(self)) if not hasattr(DecisionProcess, name)]
        close = difflib.get_close_matches(method, own, n=1, cutoff=0.69)
        return f" Should {close[0]}() be called {method}()?" if close else ""

    def _given_by(self, method: str) -> Any:
        """Return what `states`, `shocks` or `actions` gives."""
        try:
            return getattr(self, method)()
        except Exception as error:
            raise InputError(
                f"{type(self).__name__}.{method}() raised {describe(error)}"
            ) from error

    @cached_property
    def state_space(self) -> Space:
        """The checked grids of the states, shocks and actions."""
        name = type(self).__name__
        for method in METHODS:
            if method in type(self).model_fields or not callable(getattr(self, method)):
                raise InputError(
                    f"{name}.{method} should be a method, so give that setting another name."
                )
        states, shocks, actions = map(self._given_by, METHODS[:3])
        needed = ["actions", "reward"]
        if isinstance(states, Mapping) and states:
            needed.append("transition")
        elif not self._defines("states") and (
            self._misspelt("states") or not self._defines("shocks")
        ):
            needed.append("states")
        for method in needed:
            if not self._defines(method):
                raise InputError(f"{name} needs a method {method}().{self._misspelt(method)}")
        return grids.checked_space(name, states, shocks, actions)

    def _function(
        self, method: str, offered: list[str], default: Callable[[], Any]
    ) -> UserFunction:
        """Return one of the user's functions, which may also ask for any period."""
        offered = [*offered, PERIOD] if self.periods else offered
        keys = list(self.state_space.states) if method == "transition" else None
        function = getattr(self, method) if self._defines(method) else default
        return UserFunction(f"{type(self).__name__}.{method}", function, offered, keys)

    @cached_property
    def _tables(self) -> Tables:
        """The functions evaluated on the grids. That states the problem, so it is on no clock."""
        started, space = time.perf_counter(), self.state_space
        offered = [
            *space.states_and_shocks,
            *space.actions,
            *(NEXT + name for name in space.shocks),
        ]
        reward = self._function("reward", offered, lambda: 0)
        transition = self._function("transition", offered, lambda: {})
        tabulator, periods = Tabulator(space, reward, transition), int(self.periods or 0)

        tabulator.check_memory(periods if tabulator.depends_on_period else 1)
        if tabulator.depends_on_period:
            stages = [tabulator.stage(float(self.beta), period) for period in range(periods)]
        else:
            stages = [tabulator.stage(float(self.beta), None)] * max(periods, 1)

        horizon = None
        if periods:
            terminal = self._function("terminal", list(space.states_and_shocks), lambda: 0)
            processes = tuple(stage.process for stage in stages)
            horizon = Horizon(processes, terminal_values(space, terminal, periods))
        return Tables(stages, horizon, time.perf_counter() - started)

    @property
    def process(self) -> Process:
        return self._tables.stages[0].process

    @property
    def finite_horizon(self) -> Horizon | None:
        return self._tables.horizon

    def check_problem(self) -> None:
        _ = self._tables

    # ---- Records and answers ----

    def record_details(self) -> dict[str, Any]:
        return super().record_details() | {"functions_s": self._tables.seconds}

    def record_warnings(self) -> list[str]:
        """Warn if the best policy leaves a grid, or if `terminal` is unused or misspelt."""
        found = list(self._grid_warnings)
        if self.periods and not self._defines("terminal") and (hint := self._misspelt("terminal")):
            found.append(f"model.terminal is not defined, so the value after the end is 0.{hint}")
        if self._defines("terminal") and not self.periods:
            found.append("model.terminal is not used, since the model has no periods.")
        return found

    @cached_property
    def _grid_warnings(self) -> list[str]:
        """A warning for each state variable that the best policy can take past its grid."""
        stages, horizon, space = self._tables.stages, self.finite_horizon, self.state_space
        if not any(stage.off_grid.any() for stage in stages):
            return []
        best = list(horizon.best.pairs) if horizon else [reference.optimum(self.process).pairs]
        if horizon and not horizon.terminal.any():
            best.pop()  # Where the last period leads is then worth nothing.
        found: dict[str, str] = {}
        for stage, pairs in zip(stages, best, strict=False):
            leaves = stage.off_grid[stage.process.transitions.destinations[pairs]]
            for (name, grid), from_states in zip(space.states.items(), leaves.T, strict=True):
                if from_states.any() and name not in found:
                    where = grids.in_words(
                        grids.points_of(space.states_and_shocks, from_states.argmax())
                    )
                    found[name] = (
                        f"model.states: the best policy takes {name} past the end of its grid, "
                        f"{grid[0]:g} to {grid[-1]:g}, as at {where}. It is moved to the end "
                        "instead. Widen the grid, unless that is what you mean."
                    )
        return list(found.values())

    def state_names(self) -> StateNames:
        space = self.state_space
        return StateNames(
            grids.points_of(space.states_and_shocks, np.arange(space.size)), list(space.shocks)
        )

    def named_actions(self, answer: Indices) -> dict[str, Any]:
        return grids.points_of(self.state_space.actions, answer)

    def answer_as_json(self, answer: Indices) -> dict[str, Any]:
        """Add "policy": each action by name and in its own units, in the shape of the answer."""
        policy = self.named_actions(answer) if self.is_finite_answer(answer) else None
        return super().answer_as_json(answer) | {"policy": json_data(policy)}

    def look_up_policy(self, answer: Indices, /, *unnamed: Any, **where: Any) -> dict[str, Any]:
        """Return each action by name, at the grid point nearest to `where`.

        `where` names every state and shock, as numbers or arrays, and may give the `period`.
        """
        space = self.state_space
        policy = answer[checked_period(where.pop(PERIOD, None), self.finite_horizon)]
        for name in where.keys() - space.states_and_shocks.keys():
            raise unknown("state or shock", name, space.states_and_shocks)
        if unnamed or where.keys() != space.states_and_shocks.keys():
            example = ", ".join(
                f"{name}={grid[0]:g}" for name, grid in space.states_and_shocks.items()
            )
            raise InputError(f"give every state and shock by name, as in policy({example}).")
        nearest = [
            _nearest(name, grid, where[name]) for name, grid in space.states_and_shocks.items()
        ]
        chosen = policy[np.ravel_multi_index(tuple(nearest), grids.shape(space.states_and_shocks))]
        actions = grids.points_of(space.actions, chosen)
        return {name: x if np.ndim(x) else x.item() for name, x in actions.items()}


def _nearest(name: str, grid: Any, given: Any) -> Any:
    """Return the place of the grid point nearest to each value, and warn of one beyond the ends."""
    values = np.asarray(given)
    if values.dtype.kind not in "biuf" or not np.isfinite(values).all():
        raise InputError(f"{name} = {given!r:.40}: should be a number, or an array of numbers.")
    margin = 0.01 * np.ptp(grid)
    if (values < grid.min() - margin).any() or (values > grid.max() + margin).any():
        text = (
            f"{name} is outside its grid, {grid.min():g} to {grid.max():g}. The nearest end is "
            "used."
        )
        warnings.warn(text, stacklevel=5)
    if len(np.unique(grid)) < len(grid):
        warnings.warn(f"{name} has one level twice, and either may be taken.", stacklevel=5)
    order = np.argsort(grid, kind="stable")  # A shock's levels may be in any order.
    midpoints = (grid[order][1:] + grid[order][:-1]) / 2
    return order[np.searchsorted(midpoints, values)]

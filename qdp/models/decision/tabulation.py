"""Evaluate a user's functions on their grids, and keep the results as a factored process.

The functions' arguments have an axis for each state, shock and action, and then one for the next
level of each shock. They are evaluated on a few points of the first state at a time, so that only
the allowed pairs are ever held all at once.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from qdp.models.decision import grids
from qdp.models.decision.destinations import Destinations, averaging_matrix, destinations_of
from qdp.models.decision.functions import UserFunction
from qdp.models.decision.grids import NEXT, PERIOD, Space, in_words, points_of
from qdp.models.mdp.factored import FactoredProcess, Factors
from qdp.support.arrays import Floats
from qdp.support.errors import InputError
from qdp.support.machine import require_memory

# About this many combinations are evaluated at once, which keeps them in the processor's cache.
AT_ONCE = 2**17
# A pair keeps its reward, destination and action. While it is evaluated, it takes far more.
BYTES_KEPT, BYTES_IN_PASSING = 16, 100


class Stage(NamedTuple):
    """One period's process. `off_grid` is as in `Destinations`."""

    process: FactoredProcess
    off_grid: Any


class _GrowingArray:
    """Collects arrays end to end. Joining a list of them at the end would take twice the memory."""

    def __init__(self, dtype: Any) -> None:
        self._dtype, self._bytes = dtype, bytearray()

    def extend(self, values: Any) -> None:
        self._bytes += np.ascontiguousarray(values, dtype=self._dtype).data

    def array(self) -> Any:
        return np.frombuffer(self._bytes, dtype=self._dtype)


class Tabulator:
    """Builds the process of any period from a model's grids and functions."""

    def __init__(self, space: Space, reward: UserFunction, transition: UserFunction) -> None:
        """Lay out the axes, and choose how many points to evaluate at once."""
        self.space, self.reward, self.transition = space, reward, transition
        self.followed = [name for name in space.shocks if NEXT + name in transition.asks]
        asked = {*reward.asks, *transition.asks}
        self.depends_on_period = PERIOD in asked
        next_levels = {NEXT + name: x for name, x in space.shocks.items() if NEXT + name in asked}
        self._axes = space.along_axes(space.states_and_shocks | space.actions | next_levels)
        self._pair_axes = len(space.states_and_shocks) + len(space.actions)

        self._first = next(iter(space.states), None)
        self._points = len(space.states[self._first]) if self._first else 1
        pairs = space.size * grids.count(space.actions)
        self._per_point = pairs // self._points * grids.count(next_levels)
        self._points_at_once = max(AT_ONCE // self._per_point, 1)

    def check_memory(self, stages: int) -> None:
        """Raise InputError if this many periods' processes might not fit in memory."""
        space = self.space
        asked = [x for x in (space.states | space.actions) if x in self.transition.asks]
        outcomes = math.prod(len(space.shocks[name]) for name in self.followed)
        destinations = math.prod(self._axes[x].size for x in asked) * grids.count(space.shocks)
        weights = destinations * outcomes * 2 ** len(space.states)
        kept = BYTES_KEPT * space.size * grids.count(space.actions) + 24 * weights
        is_at_once = self._first not in self.transition.asks
        passing = BYTES_IN_PASSING * max(self._per_point, weights if is_at_once else 0)
        shocks = (8 * grids.count(space.shocks) + 12 * space.size) * grids.count(space.shocks)

        sizes = [
            f"{name} ({len(x):,})" for name, x in (space.states_and_shocks | space.actions).items()
        ]
        sizes += [f"periods ({stages:,})"] if stages > 1 else []
        name = self.reward.name.rpartition(".")[0]
        what = f"{name} is too large, so use fewer points. The grid of {' by '.join(sizes)}"
        require_memory(stages * kept + passing + shocks, what)

    def stage(self, beta: float, period: int | None) -> Stage:
        """Evaluate the functions for one period, or for all if `period` is None."""
        space, actions = self.space, grids.count(self.space.actions)
        rewards, leads_to = _GrowingArray(float), _GrowingArray(np.uint32)
        chosen = _GrowingArray(np.uint16 if actions < 2**16 else np.uint32)
        counts: list[Any] = []
        blocks: list[Destinations] = []
        every_action = np.arange(actions, dtype=np.uint32).reshape(grids.shape(space.actions))
        # If the next states do not depend on the first state, all batches share their destinations.
        is_shared = self._first not in self.transition.asks
        for start in range(0, self._points, self._points_at_once):
            arguments = self._arguments(start, period)
            batch = range(start, start + self._points_at_once)
            is_checked = any(n in batch for n in (0, self._points // 2, self._points - 1))
            reward = self._rewards(arguments, is_checked)
            allowed = reward > -np.inf
            counts.append(allowed.reshape(-1, actions).sum(axis=1))
            self._check_rewards(reward, counts[-1], arguments)
            if not (is_shared and blocks):
                offset = sum(len(block.off_grid) for block in blocks)
                numbers, block = self._destinations(
                    arguments, None if is_shared else allowed, is_checked
                )
                blocks.append(block)
            found = np.broadcast_to(numbers, allowed.shape)[allowed]
            self._check_defined(block, found, allowed, arguments)
            rewards.extend(reward[allowed])
            leads_to.extend(offset + found)
            chosen.extend(np.broadcast_to(every_action, allowed.shape)[allowed])

        weights = sparse.vstack([block.weights for block in blocks], format="csr")
        factors = Factors(averaging_matrix(space, self.followed), weights, leads_to.array())
        starts = np.concatenate([[0], *counts]).cumsum()
        process = FactoredProcess(
            rewards.array(), factors, starts, chosen.array(), beta, space.coordinates()
        )
        return Stage(process, np.vstack([block.off_grid for block in blocks]))

    def _arguments(self, start: int, period: int | None) -> dict[str, Any]:
        """Return the grids along their axes, with the first state's cut to one batch of points."""
        arguments = dict(self._axes)
        if self._first:
            arguments[self._first] = arguments[self._first][start : start + self._points_at_once]
        return arguments if period is None else arguments | {PERIOD: period}

    def _rewards(self, arguments: dict[str, Any], is_checked: bool) -> Floats:
        """Return the expected reward, with an axis for each state, shock and action."""
        (reward,) = self.reward(arguments)
        if is_checked:
            self.reward.check_point_by_point(arguments, [reward])
        names = list(self._axes)
        for axis in range(self._pair_axes, len(names)):
            shock = names[axis].removeprefix(NEXT)
            if reward.shape[axis] > 1:
                matrix = self.space.matrices[shock]
                shape = [len(matrix) if name in (shock, names[axis]) else 1 for name in names]
                chances = matrix.reshape(shape)
                # A level that cannot come next bars no action, even if its reward is NaN.
                with np.errstate(invalid="ignore"):
                    reward = np.where(chances > 0, chances * reward, 0).sum(axis, keepdims=True)
        sizes = [arguments[name].size for name in names[: self._pair_axes]]
        return np.broadcast_to(reward.reshape(reward.shape[: self._pair_axes]), sizes)

    def _destinations(
        self, arguments: dict[str, Any], allowed: Any, is_checked: bool
    ) -> tuple[Any, Destinations]:
        """Return the number of each pair's destination, in a shape that broadcasts, and those.

        There is one for each combination of the shocks and of what `transition` depends on. If
        `allowed` is given, only those that an allowed pair leads to are kept.
        """
        space, next_states = self.space, self.transition(arguments)
        if is_checked:
            self.transition.check_point_by_point(arguments, next_states)
        needed = [*space.shocks, *(NEXT + name for name in self.followed)]
        parts = [*next_states, *(arguments[name] for name in needed)]
        full = np.broadcast_shapes((1,) * len(self._axes), *(part.shape for part in parts))
        shape = full[: self._pair_axes]

        used = np.ones(shape, dtype=bool)
        if allowed is not None:
            shared_axes = tuple(axis for axis, size in enumerate(shape) if size == 1)
            used = allowed.any(axis=shared_axes, keepdims=True)
        numbers = (used.cumsum() - 1).astype(np.uint32).reshape(shape)

        shock_shape = grids.shape(space.shocks) + (1,) * len(space.actions)
        levels = np.arange(grids.count(space.shocks)).reshape(shock_shape)
        levels = np.broadcast_to(levels, shape)[used]
        values = [np.broadcast_to(x, full)[used].reshape(len(levels), -1) for x in next_states]
        return numbers, destinations_of(space, self.followed, levels, values)

    def _where(self, arguments: dict[str, Any], number: int, with_action: bool) -> str:
        """Return in words the state, or the pair, that has this number within a batch."""
        names = list(self._axes)[
            : self._pair_axes if with_action else len(self.space.states_and_shocks)
        ]
        point = points_of({name: arguments[name].ravel() for name in names}, number)
        return in_words(point | {name: x for name, x in arguments.items() if name == PERIOD})

    def _check_rewards(self, reward: Floats, counts: Any, arguments: dict[str, Any]) -> None:
        """Raise InputError if a state has no allowed action, or if a reward is +inf."""
        if not counts.all():
            where = self._where(arguments, int(counts.argmin()), with_action=False)
            raise InputError(
                f"{self.reward.name}() allows no action at {where}: it is NaN or -inf for each. "
                "Every state needs one, so widen the actions or narrow the grid."
            )
        if (infinite := reward == np.inf).any():
            where = self._where(arguments, int(infinite.argmax()), with_action=True)
            raise InputError(
                f"{self.reward.name}() is +inf at {where}. Use -inf or NaN to bar an action."
            )

    def _check_defined(
        self, block: Destinations, found: Any, allowed: Any, arguments: dict[str, Any]
    ) -> None:
        """Raise InputError if an allowed pair has a next state of NaN."""
        if block.undefined.any() and (wrong := np.argwhere(block.undefined[found])).size:
            pair, variable = wrong[0]
            where = self._where(arguments, np.flatnonzero(allowed)[pair], with_action=True)
            raise InputError(
                f"{self.transition.name}() gives {list(self.space.states)[variable]} = NaN at "
                f"{where}, although the reward allows that action."
            )


def terminal_values(space: Space, terminal: UserFunction, periods: int) -> Floats:
    """Return the value of each state after the last period, which must be finite."""
    arguments = space.along_axes(space.states_and_shocks) | {PERIOD: periods}
    (values,) = terminal(arguments)
    terminal.check_point_by_point(arguments, [values])
    values = np.broadcast_to(values, grids.shape(space.states_and_shocks)).flatten()
    if len(wrong := np.flatnonzero(~np.isfinite(values))):
        raise InputError(
            f"{terminal.name}() is {values[wrong[0]]} at "
            f"{in_words(points_of(space.states_and_shocks, wrong[0]))}. "
            "It should be finite. To rule out ending there, give a large negative number."
        )
    return np.asarray(values)

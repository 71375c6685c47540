"""A few lines through a decision process's states, along which an answer is shown and drawn.

Records hold an answer only along these, so they stay small however large the problem is.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from qdp.models.mdp.process import Indices
from qdp.models.preview import MOST_ROWS, Preview, cell, spread
from qdp.support.arrays import Floats

MOST_SLICES, MOST_POINTS = 4, 41
LOW, MIDDLE, HIGH = 0.0, 0.5, 1.0


class StateNames(NamedTuple):
    """Each state's coordinates by name. A slice holds the `shocks` among them low, or high."""

    coordinates: Mapping[str, Any]
    shocks: Sequence[str] = ()


@dataclass(frozen=True, eq=False)
class Slice:
    """States that differ only in the coordinate `along`, in rising order, in one period.

    `fixed` holds the other coordinates. `states` are some of the `length` that lie on the line.
    """

    along: str
    x: Floats
    states: Indices
    length: int
    fixed: dict[str, float]
    period: int | None

    def of(self, array: Any) -> Any:
        """Return this slice of an array that has the shape of an answer."""
        return array[self.states] if self.period is None else array[self.period, self.states]

    @property
    def where(self) -> dict[str, float]:
        """What is held fixed, with any period first."""
        return self.fixed if self.period is None else {"period": self.period} | self.fixed


def by_number(size: int) -> StateNames:
    """Return names for states that have only their numbers."""
    return StateNames({"state": np.arange(size)})


def of_coordinates(points: Floats | None, size: int) -> StateNames:
    """Name an mdp's coordinates. States that do not lie on lines go by their numbers instead."""
    if points is None:
        return by_number(size)
    if points.shape[1] == 1:
        names = StateNames({"coordinate": points[:, 0]})
    else:
        columns = {f"coordinate {n}": column for n, column in enumerate(points.T)}
        longest = max(columns, key=lambda name: len(np.unique(columns[name])))
        names = StateNames(columns, [name for name in columns if name != longest])
    are_lines = all(len(x.x) > 1 and (np.diff(x.x) > 0).all() for x in chosen(names, None))
    return names if are_lines else by_number(size)


def chosen(names: StateNames, periods: int | None) -> list[Slice]:
    """Choose the slices to show.

    The first runs along the state with the most points, with the shocks at their lowest. Then come
    later periods, the shocks at their highest, and the other states.
    """
    lengths = {name: len(np.unique(x)) for name, x in names.coordinates.items()}
    varying = [name for name in lengths if lengths[name] > 1] or list(lengths)
    axes = [name for name in varying if name not in names.shocks] or varying
    main, *others = sorted(axes, key=lambda name: -lengths[name])
    first, *later = _periods(periods)

    wanted = [(main, LOW, first), (main, HIGH, first)]
    wanted += [(name, MIDDLE, first) for name in others[: 1 if later else 2]]
    if others:
        later = later[-1:]
    wanted += [(main, MIDDLE, period) for period in later]

    found: dict[Any, Slice] = {}
    for along, level, period in wanted:
        made = _slice(names, along, level, period)
        found.setdefault((along, *made.where.values()), made)
    return list(found.values())[:MOST_SLICES]


def _periods(count: int | None) -> Sequence[int | None]:
    """Return the first period, a middle one and a late one. The very last is often trivial."""
    if count is None:
        return [None]
    return spread(count - 1 if count > 3 else count, 3)


def _slice(names: StateNames, along: str, level: float, period: int | None) -> Slice:
    """Return the line with the shocks at this level, and the other states at their middle."""
    x = names.coordinates[along]
    states, fixed = np.arange(len(x)), {}
    for name, column in names.coordinates.items():
        if name != along:
            values = np.unique(column[states])
            share = level if name in names.shocks else MIDDLE
            fixed[name] = values[int(share * (len(values) - 1))].item()
            states = states[column[states] == fixed[name]]
    states = states[np.argsort(x[states], kind="stable")]
    kept = states[spread(len(states), MOST_POINTS)]
    return Slice(along, x[kept], kept, len(states), fixed, period)


def preview(names: StateNames, slices: Sequence[Slice], actions: Mapping[str, Any]) -> Preview:
    """Tabulate each action, an array in the shape of an answer, at a few states of each slice."""
    has_periods = slices[0].period is not None
    if len(slices) > 3:  # Three points of three slices say more than two points of four.
        slices = [*slices[:2], slices[-1]]
    points, rows = MOST_ROWS // len(slices), []
    for each in slices:
        for place in spread(len(each.states), points):
            state = [column[each.states[place]] for column in names.coordinates.values()]
            decision = [each.of(action)[place] for action in actions.values()]
            period = [str(each.period)] if has_periods else []
            rows.append((*period, *(cell(x.item()) for x in (*state, *decision))))
    rows = list(dict.fromkeys(rows))
    size = np.shape(next(iter(actions.values())))[-1]
    title = (
        f"The policy, in {'some' if has_periods or len(rows) < size else 'all'} of {size:,} states:"
    )
    header = [*["period"] * has_periods, *names.coordinates, *(f"→ {name}" for name in actions)]
    return Preview(title, header, rows)


def layout(slices: Sequence[Slice]) -> list[dict[str, Any]]:
    """Return where the slices lie, as a record holds it."""
    return [{"along": s.along, "x": s.x.tolist(), "of": s.length, "where": s.where} for s in slices]


def curves(slices: Sequence[Slice], actions: Mapping[str, Any], value: Floats) -> list[Any]:
    """Return each action and the value along each slice, as a record holds them."""
    return [
        {
            "policy": {name: _rounded(each.of(action)) for name, action in actions.items()},
            "value": _rounded(each.of(value)),
        }
        for each in slices
    ]


def _rounded(values: Any) -> list[float]:
    """Keep the digits that a figure can show, whatever constant the values share."""
    if values.dtype.kind != "f":
        return list(values.tolist())
    scale = np.ptp(values) or np.abs(values).max() or 1
    decimals = 4 - int(np.floor(np.log10(scale)))
    return [round(x, decimals) for x in values.tolist()]

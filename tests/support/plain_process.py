"""Random dynamic programmes, and a plain solver that calls their functions one point at a time."""

import inspect
import itertools
import math
from functools import cache

import numpy as np

import qdp


@cache
def _argument_names(function):
    return list(inspect.signature(function).parameters)[1:]


def _call(method, point):
    with np.errstate(all="ignore"):
        return method(**{name: point[name] for name in _argument_names(method.__func__)})


def _shares(grid, value):
    """The weight of each grid point, by NumPy's own interpolation."""
    return np.array([np.interp(value, grid, row) for row in np.eye(len(grid))])


def plain_arrays(model, period=0):
    """R[s, a] and Q[s, a, s'], straight from the definition."""
    states, actions = model.states(), model.actions()
    levels = {name: chain[0] for name, chain in model.shocks().items()}
    matrices = [np.broadcast_to(x[1], (len(x[0]),) * 2) for x in model.shocks().values()]
    outcomes = list(itertools.product(*(range(len(x)) for x in levels.values())))
    places = list(itertools.product(itertools.product(*states.values()), outcomes))
    choices = list(itertools.product(*actions.values()))
    rewards = np.zeros((len(places), len(choices)))
    moves = np.zeros((*rewards.shape, len(places)))
    for (s, (state, today)), (a, action) in itertools.product(
        enumerate(places), enumerate(choices)
    ):
        point = dict(zip([*states, *actions], [*state, *action], strict=True)) | {"period": period}
        point |= {name: x[n] for (name, x), n in zip(levels.items(), today, strict=True)}
        for number, outcome in enumerate(outcomes):
            chance = math.prod(m[i, j] for m, i, j in zip(matrices, today, outcome, strict=True))
            point |= {
                f"next_{name}": x[n] for (name, x), n in zip(levels.items(), outcome, strict=True)
            }
            if chance:
                rewards[s, a] += chance * _call(model.reward, point)
                following, weights = _call(model.transition, point), np.ones(1)
                for name, grid in states.items():
                    weights = np.kron(weights, _shares(grid, following[name]))
                moves[s, a, number :: len(outcomes)] += chance * weights
    return np.where(np.isnan(rewards), -np.inf, rewards), np.nan_to_num(moves)


def plain_values(model, policy=None):
    """The best values, or those of a policy. With periods, there is a row for each."""

    def step(rewards, moves, later, chosen):
        worth = rewards + model.beta * moves @ later
        return worth.max(axis=1) if chosen is None else worth[np.arange(len(worth)), chosen]

    if model.periods is None:
        rewards, moves = plain_arrays(model)
        value = np.zeros(len(rewards))
        for _ in range(int(math.log(1e-13) / math.log(model.beta or 0.5)) + 1):
            value = step(rewards, moves, value, policy)
        return value
    grids = model.states() | {name: chain[0] for name, chain in model.shocks().items()}
    points = [dict(zip(grids, x, strict=True)) for x in itertools.product(*grids.values())]
    has_terminal = "terminal" in vars(type(model))
    rows = [np.array([_call(model.terminal, x) if has_terminal else 0.0 for x in points])]
    for period in reversed(range(model.periods)):
        chosen = None if policy is None else policy[period]
        rows.insert(0, step(*plain_arrays(model, period), rows[0], chosen))
    return np.array(rows[:-1])


def drawn(seed):
    """Up to two each of states, shocks and actions, with functions of a random few of them."""
    rng = np.random.default_rng(seed)
    periods = [None, None, 1, 3][seed % 4]

    def grids(letter, least):
        sizes = rng.integers(1, 5, rng.integers(least, 3))
        return {f"{letter}{n}": np.sort(rng.uniform(-1, 2, size)) for n, size in enumerate(sizes)}

    def matrix(size):
        chances = rng.random((size, size)) * (rng.random((size, size)) < 0.7) + 0.1 * np.eye(size)
        return chances / chances.sum(axis=1, keepdims=True)

    states, actions = grids("x", 1), grids("a", 1)
    shocks = {name: (x[:3][::-1], matrix(len(x[:3]))) for name, x in grids("z", 0).items()}
    names = [*states, *shocks, *actions, *(f"next_{name}" for name in shocks)]
    names += ["period"] if periods else []

    def function(offered, body, always=()):
        asked = [name for name in offered if name in always or rng.random() < 0.6]

        def wave():
            return " + ".join(["0.3", *(f"np.sin({rng.normal():.3f} * 3 * {x})" for x in asked)])

        return eval(f"lambda self, {', '.join(asked)}: {body(wave)}", {"np": np})

    first = float(actions["a0"][0])
    methods = {
        "states": lambda self: states,
        "shocks": lambda self: shocks,
        "actions": lambda self: actions,
        "reward": function(
            names, lambda w: f"np.where((a0 > {first}) & ({w()} > 1), np.nan, {w()})", ["a0"]
        ),
        "transition": function(
            names, lambda w: "{" + ", ".join(f"'{x}': {w()}" for x in states) + "}"
        ),
        "terminal": function([*states, *shocks], lambda w: w()),
    }
    kind = type("Drawn", (qdp.DecisionProcess,), methods | {"__module__": __name__})
    return kind(beta=1 if periods == 3 else rng.choice([0, 0.5, 0.95, 0.99]), periods=periods)

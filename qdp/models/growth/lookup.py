"""Read next period's capital off an answer, at any level of capital."""

import warnings

import numpy as np
from numpy.typing import ArrayLike

from qdp.models.growth import answers
from qdp.models.growth.answers import Answer, Table
from qdp.models.growth.calibration import Calibration
from qdp.models.preview import Preview, cell, spread
from qdp.support.arrays import Floats
from qdp.support.errors import InputError

BEYOND_THE_GRID = (
    "This capital lies outside the solver's grid, so k' is an extrapolation: it saves the same "
    "share of resources as at the grid's end. Widen model.capital_range for a solved value."
)
NOT_FEASIBLE = "The answer's k' is not feasible here, and was cut to the resources."
# Warnings point at the user's call of Result.policy.
CALLER = 4


def next_capital(
    answer: Answer, economy: Calibration, capital: ArrayLike, z_index: int
) -> float | Floats:
    """Return k' in the shape of `capital`. Beyond a table's grid, the saving rate is kept."""
    states = len(economy.z)
    if not isinstance(z_index, int | np.integer) or not 0 <= z_index < states:
        raise InputError(f"z_index = {z_index!r}: should be a whole number from 0 to {states - 1}.")
    points = np.asarray(capital, dtype=float)
    if not (points > 0).all():
        raise InputError("capital should be above 0.")

    wanted = on_grid = points.ravel()
    if isinstance(answer, Table):
        on_grid = np.clip(wanted, answer.capital[0], answer.capital[-1])
    if not np.allclose(on_grid, wanted, rtol=1e-3, atol=0):
        warnings.warn(BEYOND_THE_GRID, stacklevel=CALLER)

    resources = economy.resources(wanted)[z_index]
    choice = answers.policy(answer, economy, on_grid)[z_index]
    extrapolated = choice * resources / economy.resources(on_grid)[z_index]
    choice = np.where(on_grid == wanted, choice, extrapolated)
    if not ((choice >= 0) & (choice <= resources)).all():
        warnings.warn(NOT_FEASIBLE, stacklevel=CALLER)
        choice = np.clip(choice, 0, resources)
    return choice.reshape(points.shape) if points.ndim else float(choice[0])


def preview(answer: Answer, economy: Calibration) -> Preview:
    """Tabulate k' at five levels of capital, for the lowest, a middle and the highest z."""
    if isinstance(answer, Table):
        capital = answer.capital[spread(len(answer.capital), 5)]
    else:
        capital = economy.steady_state * np.linspace(*economy.bounds, 5)
    levels = np.argsort(economy.z)[spread(len(economy.z), 3)]
    choices = answers.policy(answer, economy, capital)[levels]
    header = ["k", *(f"k' at z = {z:.4g}" for z in economy.z[levels])]
    rows = [list(map(cell, row)) for row in np.column_stack([capital, *choices]).tolist()]
    return Preview("Next period's capital k', at some levels of capital k:", header, rows)

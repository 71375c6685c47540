"""Shocks as economists state them: an AR(1), a matrix as MATLAB prints it, or a CSV file."""

import warnings
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from qdp.models.growth import spreadsheet, state_order
from qdp.models.growth.csv_table import number


@lru_cache(maxsize=32)
def discretised(
    rho: float, sigma: float, states: int, method: str
) -> tuple[tuple[float, ...], tuple[tuple[float, ...], ...]]:
    """Return levels of z and their transition matrix, for ln z' = ρ ln z + σ ε.

    Tauchen's grid spans three deviations.
    """
    if states == 1 or sigma == 0:
        return (1.0,), ((1.0,),)
    from quantecon import markov

    with warnings.catch_warnings():
        # It warns of a change in the order of its arguments, so we name them.
        warnings.simplefilter("ignore")
        chain = getattr(markov, method)(n=states, rho=rho, sigma=sigma)
    levels = np.exp(chain.state_values).tolist()
    rows = np.maximum(chain.P, 0).tolist()
    return tuple(levels), tuple(map(tuple, rows))


def as_numbers(
    settings: dict[str, Any], usual_levels: tuple[float, ...], folder: Path
) -> dict[str, Any]:
    """Copy the settings, reading `productivity` and `transition` if they are text or a file."""
    settings = dict(settings)
    names: tuple[str, ...] = ()
    for key in ("productivity", "transition"):
        given = settings.get(key)
        if not isinstance(given, str | Path):
            continue
        try:
            if key == "productivity":
                settings[key], names = state_order.levels_of(spreadsheet.read(given, folder))
            else:
                levels = _levels(settings.get("productivity", usual_levels))
                sheet = spreadsheet.read(given, folder, len(levels))
                settings[key] = state_order.matrix_of(sheet, levels, names)
        except ValueError as error:
            raise ValueError(f"{key} = {str(given)[:60]!r}: {error}") from None
    return settings


def _levels(given: Any) -> list[float]:
    """Return the levels of z, or none if they are invalid, which the setting's check explains."""
    levels = [number(str(level)) or 0.0 for level in np.array(given, dtype=object, ndmin=1)]
    return levels if all(level > 0 for level in levels) else []

"""What an outside program is sent of the growth model, and how its reply is read."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from qdp.models.growth.answers import Answer, Parameters, Table
from qdp.models.growth.calibration import AFV_STEP, Calibration


def request(economy: Calibration) -> dict[str, Any]:
    """Return the settings and the grid. tfp is folded into z, so a program need not know of it."""
    low, high = (end * economy.steady_state for end in economy.bounds)
    return economy.model_dump(mode="json") | {
        "steady_state": economy.steady_state,
        "capital_min": low,
        "capital_step": AFV_STEP if economy.is_afv else (high - low) / (economy.nodes - 1),
        "productivity": (economy.tfp * economy.z).tolist(),
        "tfp": 1.0,
    }


def answer(reply: Mapping[str, Any]) -> Answer:
    """Return the three parameters or the table that a reply holds, or raise ValueError."""
    try:
        if "parameters" in reply:
            values = [reply["parameters"][name] for name in Parameters._fields]
            return Parameters(*np.array(values, dtype=float).tolist())
        # ndmin, because MATLAB writes a matrix of one row as a flat list.
        choice = np.array(reply["next_capital"], dtype=float, ndmin=2)
        value = np.array(reply["value"], dtype=float, ndmin=2) if "value" in reply else None
        return Table(np.array(reply["capital"], dtype=float), choice, value)
    except (KeyError, TypeError) as error:
        raise ValueError(
            "the program should print parameters {x1, x2, x3}, "
            f"or capital and next_capital ({error!r})"
        ) from None

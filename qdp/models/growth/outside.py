"""The growth model and its answers as JSON data, for a program in another language."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from qdp.models.growth.answers import Answer, Parameters, Table
from qdp.models.growth.calibration import AFV_STEP, Calibration


def request(economy: Calibration) -> dict[str, Any]:
    """The level of productivity is folded into z, so that a program need not know of it."""
    low, high = (end * economy.steady_state for end in economy.bounds)
    step = AFV_STEP if economy.is_afv else (high - low) / (economy.nodes - 1)
    grid = {"steady_state": economy.steady_state, "capital_min": low, "capital_step": step}
    return economy.model_dump(mode="json") | grid | {"productivity": (economy.tfp * economy.z).tolist(), "tfp": 1.0}


def answer(reply: Mapping[str, Any]) -> Answer:
    try:
        if "parameters" in reply:
            values = (reply["parameters"][name] for name in Parameters._fields)
            return Parameters(*np.array(list(values), dtype=float).tolist())
        # ndmin, because MATLAB writes a matrix of one row as a flat list.
        choice = np.array(reply["next_capital"], dtype=float, ndmin=2)
        value = np.array(reply["value"], dtype=float, ndmin=2) if "value" in reply else None
        return Table(np.array(reply["capital"], dtype=float), choice, value)
    except (KeyError, TypeError) as error:
        raise ValueError(
            f"the program should print parameters {{x1, x2, x3}}, or capital and next_capital ({error!r})"
        ) from None

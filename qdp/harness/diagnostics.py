"""Details for the report's figures. They use the true answer, so they are computed here, after the solve."""

import base64
from collections.abc import Sequence
from typing import Any

import numpy as np

from qdp.algorithms.all_qpu import AllQpu
from qdp.arrays import Floats
from qdp.devices import embedding, profiles
from qdp.errors import UnsupportedError
from qdp.models.growth import selection
from qdp.models.growth.answers import Answer, Parameters
from qdp.models.growth.calibration import Economy
from qdp.models.growth.parametric import losses
from qdp.models.growth.reference import projection, true_policy
from qdp.models.growth.scoring import consumption_after_shock
from qdp.qubo.program import Program
from qdp.solver import Solution
from qdp.suites.case import Resolved

LOSS_BINS = 20
MAX_HISTORY = 200


def of_solution(solution: Solution, resolved: Resolved, figures: bool) -> dict[str, Any]:
    """Errors against `projection` by iteration, and how each read's losses go with its errors."""
    economy, solver = resolved.economy, resolved.solver
    if not economy.has_closed_form or not (solution.history or solution.candidates is not None):
        return {}
    truth = np.array(projection(economy))
    details: dict[str, Any] = {}
    if solution.history:
        details["error_by_iteration"] = 100 * np.abs(np.array(solution.history[:MAX_HISTORY]) / truth - 1)
    if solution.candidates is None or not isinstance(solver, AllQpu):
        return details
    reads, loss = solution.candidates, losses(economy, solver.valuation_nodes)
    errors = 100 * np.abs(reads / truth - 1).T
    _, medians = selection.adjusted(loss, reads, solver.best)
    kinds = {
        "unadjusted": [loss.g_p(reads[:, 0], reads[:, 2]), loss.g_v(*reads.T), loss.g_v(*reads.T)],
        "minimum": [selection.partial_loss(loss, reads, index, truth) for index in range(3)],
        "adjusted": [selection.partial_loss(loss, reads, index, medians) for index in range(3)],
    }
    details["loss_correlation"] = {kind: list(map(_correlation, x, errors)) for kind, x in kinds.items()}
    if figures:
        shown = ("unadjusted", "adjusted")
        details["loss_bins"] = {
            kind: dict(zip(Parameters._fields, map(_binned, kinds[kind], errors), strict=True)) for kind in shown
        }
    return details


def _correlation(loss: Floats, error: Floats) -> float | None:
    return float(np.corrcoef(loss, error)[0, 1]) if np.ptp(loss) > 0 and np.ptp(error) > 0 else None


def _binned(loss: Floats, error: Floats) -> list[list[float]]:
    """Mean loss and mean error in bins of equally many reads."""
    bins = np.array_split(np.argsort(loss, kind="stable"), min(LOSS_BINS, len(loss)))
    return [[loss[rows].mean(), error[rows].mean()] for rows in bins]


def of_case(answer: Answer, economy: Economy, programs: Sequence[Program]) -> dict[str, Any]:
    """What is stored once for a case, with its first repeat."""
    paths = {"answer": answer, "truth": true_policy(economy)}
    details: dict[str, Any] = {"consumption": {name: consumption_after_shock(x, economy) for name, x in paths.items()}}
    if programs:
        details["fit"] = {name: _fit(programs[0], profiles.device(name)) for name in profiles.PROFILES}
        details["program"] = _picture(programs[0])
    return details


def _fit(program: Program, device: profiles.Device) -> dict[str, int | None]:
    try:
        qubits = sum(map(len, embedding.embed(program, device).values()))
    except UnsupportedError:
        qubits = None
    return {"qubits": qubits, "largest_clique": embedding.largest_clique(device)}


def _picture(program: Program) -> dict[str, Any]:
    """The schedule and, for a program in turns, its groups and its adjacency matrix as packed bits."""
    picture: dict[str, Any] = {"schedule": program.schedule}
    if program.turns:
        groups = program.turns.groups
        place = {name: index for index, name in enumerate(v for group in groups for v in group.variables)}
        adjacent = np.zeros((len(place), len(place)), dtype=bool)
        for a, b in program.edges:
            adjacent[place[a], place[b]] = adjacent[place[b], place[a]] = True
        picture["adjacency"] = base64.b64encode(np.packbits(adjacent).tobytes()).decode()
        picture["groups"] = [
            {
                "name": group.name,
                "bits": len(group.bits),
                "variables": len(group.variables),
                "offset": program.offsets.get(group.bits[0], 0.0),
            }
            for group in groups
        ]
    return picture

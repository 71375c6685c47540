"""Results in memory, from literal numbers.

Far quicker than a run folder, for tests that need thousands.
"""

import numpy as np

from qdp.analysis.case_results import CaseResults
from qdp.analysis.results import RunResults
from qdp.backends.base import Role
from qdp.devices.timing import QpuTime
from qdp.store.record import Host, Record, Time
from qdp.suites.case import Case
from tests.support.stored import ORIGIN

HOST = Host(name="desk", cpu="test", vector_bits=256)


def results(
    label, seconds, errors, *, role=None, qpu_s=0, failures=0, seed=0, details=None, **about
):
    """Each of `seconds`, `errors` and `qpu_s` is one number, or one for each run."""
    rows = np.column_stack(np.broadcast_arrays(seconds, errors, qpu_s)).tolist()
    rows = rows if len(rows) > 1 else rows * 10
    programming_us = 1e6 * about.pop("programming_s", 0) or None
    about = {"solver": label, "settings": {}, "key": label, "watched": ["headline"]} | about
    case = Case(label, backend=role, role=role and Role(role), repeats=len(rows), **about)
    found = CaseResults(case)
    shared = Record.model_construct(
        label=label, host=HOST, details=details or {}, warnings=[], parameters={}, error_pct={}
    )
    for repeat, (wall_s, error, access_s) in enumerate(rows):
        source = "measured" if role == "chip" else "modelled"
        qpu = QpuTime(source, 1, 1, 1e6 * access_s, programming_us, None, None, None)
        own = {
            "repeat": repeat,
            "seed": repeat + 1000 * seed,
            "error_pct": {"headline": error},
            "status": "crashed" if repeat < failures else "ok",
            "time": Time(wall_s=wall_s, sampling_s=wall_s if role else None),
            "qpu": qpu if access_s else None,
        }
        found.add(shared.model_copy(update=own))
    return found


def run(*cases):
    suite = {"name": "made up", "seed": 0, "baseline": "vfi"}
    return RunResults({"suite": suite, "provenance": ORIGIN}, list(cases))

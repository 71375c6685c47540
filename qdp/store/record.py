"""The record of one execution. It is checked when it is built and again when it is read."""

import math
import os
import socket
from collections.abc import Mapping
from functools import cache
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from qdp.devices.timing import QpuTime
from qdp.models.assessment import Standing
from qdp.suites.case import Case
from qdp.support import processor

Status = Literal[
    "ok",
    "infeasible",
    "skipped",
    "not-converged",
    "nan",
    "error",
    "crashed",
    "timeout",
    "unavailable",
]
NOT_FAILURES = ("ok", "infeasible", "skipped")
SCORED = ("ok", "not-converged")
# The detail that holds how much of `wall_s` was spent waiting for a processor, if any was.
KEPT_WAITING = "kept_waiting_s"


class _Part(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


class Time(_Part):
    """An execution's measured times, in seconds.

    Attributes
    ----------
    wall_s, cpu_s
        The solve alone, by the wall clock and by the CPU.
    setup_s
        The case's compiling, connecting and embedding.
    sampling_s
        The part of `wall_s` that was spent in the sampler.
    loops
        How many solves the time is the mean of. It is above 1 in format 1 only.
    """

    wall_s: float | None = None
    cpu_s: float | None = None
    setup_s: float | None = None
    sampling_s: float | None = None
    loops: int | None = None


class Host(_Part):
    """The machine that ran an execution.

    Attributes
    ----------
    name, cpu, vector_bits
        Its name, its processor's name, and the width of its vector instructions.
    shared
        Whether other executions of the run could use the machine at the same time.
    """

    name: str
    cpu: str
    shared: bool = False
    vector_bits: int | None = None


class Record(_Part):
    """One execution of a case: a line of `records.jsonl`. `qdp.harness.recording` makes it.

    Attributes
    ----------
    label, repeat, solver, backend, seed, settings, threads, host
        What ran, and where.
    status, message
        How it ended, and why if that is not "ok".
    converged, iterations
        What the solver said of itself.
    parameters, error_pct, standing
        What the model's scorer said of the answer. Errors are in percent.
    time, qpu
        The measured times, and the QPU's time with its source.
    warnings, details
        What a reader should know, and whatever else the solver, back end or scorer reported.
    """

    label: str
    repeat: int
    solver: str
    backend: str | None
    seed: int
    settings: dict[str, Any]
    status: Status
    message: str | None = None
    converged: bool | None = None
    iterations: int | None = None
    parameters: dict[str, float | None] = Field(default_factory=dict)
    error_pct: dict[str, float | dict[str, float | None] | None] = Field(default_factory=dict)
    standing: Standing | None = None
    time: Time = Time()
    qpu: QpuTime | None = None
    threads: int = 1
    host: Host
    warnings: list[str] = Field(default_factory=list)
    details: dict[str, Any] = Field(default_factory=dict)


def record(case: Case, repeat: int, seed: int, status: Status, **fields: Any) -> Record:
    """Return a record of the case. Scores that `fields` lacks are left blank."""
    return Record(
        label=case.label,
        repeat=repeat,
        solver=case.solver,
        backend=case.backend,
        seed=seed,
        settings=case.settings,
        status=status,
        threads=case.threads,
        host=this_host(),
        **(case.blank | fields),
    )


def plain(value: Any) -> Any:
    """Return strict JSON data: arrays become lists, and what is not finite becomes null."""
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return plain(value.tolist()) if hasattr(value, "tolist") else str(value)


@cache
def this_host() -> Host:
    """Return this machine's description.

    QDP_HOST names a machine whose host name changes, as containers' do, or should stay private.
    """
    name = os.environ.get("QDP_HOST") or socket.gethostname()
    return Host(name=name, cpu=processor.name(), vector_bits=processor.vector_bits())

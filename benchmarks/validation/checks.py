"""The file from which each forecast takes its error."""

import json
import statistics
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from benchmarks.validation.jobs import RealJob
from benchmarks.validation.predict import Experiment, cells, predict
from qdp.devices import timing
from qdp.devices.device import named
from qdp.emulator.accuracy import Shape
from qdp.emulator.physics import FITS, FITTED, Physics


def fitted_without(job: RealJob) -> Physics:
    """Return the parameters of the fit that left this job's system out.

    A system that was in no fit gets the shipped ones.
    """
    folds = json.loads(FITS.read_bytes())[job.device]["folds"]
    return next(
        (Physics(**fold["fit"]) for fold in folds if job.system in fold["without"]),
        FITTED[job.device],
    )


def predictions(jobs: Sequence[RealJob]) -> tuple[list[Experiment], list[Experiment]]:
    """Predict every experiment with the shipped parameters, and with those fitted without it."""
    shipped = [predict(job, FITTED[job.device]) for job in jobs]
    unseen = []
    for job, outcome in zip(jobs, shipped, strict=True):
        physics = fitted_without(job)
        unseen.append(outcome if physics == FITTED[job.device] else predict(job, physics))
    return cells(jobs, shipped), cells(jobs, unseen)


def _pooled(found: Sequence[Experiment]) -> list[Experiment]:
    """Drop the probes, and pool the reverse anneals of each disorder over their systems.

    One twelve-spin system is often wholly at its ground state.
    """
    reverse = [cell for cell in found if cell.kind == "reverse"]
    jobs = [replace(job, system="all") for cell in reverse for job in cell.jobs]
    pooled = cells(jobs, [cell.predicted for cell in reverse for _ in cell.jobs])
    return [cell for cell in found if cell.kind not in ("reverse", "probe")] + pooled


def _shape(cell: Experiment) -> Shape:
    qubits = statistics.fmean(len(job.ising) for job in cell.jobs)
    first = cell.jobs[0]
    anneal_us = first.parameters["anneal_schedule"][-1][0]
    return Shape(
        round(qubits), round(qubits / len(first.logical), 2), anneal_us, cell.kind == "reverse"
    )


def time_ratios(jobs: Sequence[RealJob]) -> dict[str, list[float]]:
    """Return each job's modelled access time over its measured one, by device."""
    ratios = defaultdict(list)
    for job in (job for job in jobs if "qpu_access_time" in job.timing):
        modelled = timing.model(
            named(job.device).properties["problem_timing_data"],
            qubits=len(job.ising),
            reads=job.reads,
            anneal_us=job.timing["qpu_anneal_time_per_sample"],
            reverse=False,
            reinitialize=True,
        )
        ratios[job.device].append(modelled["qpu_access_time"] / job.timing["qpu_access_time"])
    return ratios


def as_json(unseen: Sequence[Experiment], jobs: Sequence[RealJob]) -> bytes:
    """Return the content of checks.json, with one line for each experiment."""
    rows = [
        json.dumps(
            {
                "device": cell.device,
                "kind": cell.kind,
                "shape": _shape(cell),
                "ratio": round(cell.ratio, 3),
            }
        )
        for cell in _pooled(unseen)
    ]
    times = {
        device: [round(f(each), 2) for f in (min, statistics.median, max)]
        for device, each in time_ratios(jobs).items()
    }
    body = ",\n".join(rows)
    return f'{{"access_time": {json.dumps(times)}, "cells": [\n{body}\n]}}\n'.encode()

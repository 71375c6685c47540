"""The file from which each forecast takes its error."""

import json
import statistics
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from benchmarks.validation.jobs import Job
from benchmarks.validation.predict import Cell, cells, predict
from qdp.devices import timing
from qdp.devices.device import named
from qdp.emulator.accuracy import Shape
from qdp.emulator.physics import FITS, FITTED, Physics


def fitted_without(job: Job) -> Physics:
    """The parameters of the fit that left this job's system out. A system that was in no fit gets the shipped ones."""
    folds = json.loads(FITS.read_bytes())[job.device]["folds"]
    return next(
        (Physics(**fold["fit"]) for fold in folds if job.system in fold["without"]),
        FITTED[job.device],
    )


def predictions(jobs: Sequence[Job]) -> tuple[list[Cell], list[Cell]]:
    """Every experiment as the shipped emulator predicts it, and as one does that has not seen its system."""
    shipped = [predict(job, FITTED[job.device]) for job in jobs]
    unseen = [
        outcome if (physics := fitted_without(job)) == FITTED[job.device] else predict(job, physics)
        for job, outcome in zip(jobs, shipped, strict=True)
    ]
    return cells(jobs, shipped), cells(jobs, unseen)


def _pooled(found: Sequence[Cell]) -> list[Cell]:
    """One twelve-spin system is often wholly at its ground state, so the reverse anneals of a disorder are pooled."""
    reverse = [cell for cell in found if cell.kind == "reverse"]
    jobs = [replace(job, system="all") for cell in reverse for job in cell.jobs]
    pooled = cells(jobs, [cell.predicted for cell in reverse for _ in cell.jobs])
    return [cell for cell in found if cell.kind not in ("reverse", "probe")] + pooled


def _shape(cell: Cell) -> Shape:
    qubits, first = statistics.fmean(len(job.ising) for job in cell.jobs), cell.jobs[0]
    anneal_us = first.parameters["anneal_schedule"][-1][0]
    return Shape(
        round(qubits), round(qubits / len(first.logical), 2), anneal_us, cell.kind == "reverse"
    )


def time_ratios(jobs: Sequence[Job]) -> dict[str, list[float]]:
    """For each device: modelled access time over measured."""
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


def as_json(unseen: Sequence[Cell], jobs: Sequence[Job]) -> bytes:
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
    return (
        '{"access_time": ' + json.dumps(times) + ', "cells": [\n' + ",\n".join(rows) + "\n]}\n"
    ).encode()

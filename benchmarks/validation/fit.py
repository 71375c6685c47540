"""Fit each device's parameters, to all systems and with some left out.

`make fit DATA=DIR` writes fitted.json.
"""

import json
import math
import sys
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

from benchmarks.validation.datasets import read_all
from benchmarks.validation.jobs import ADVANTAGE2, SYSTEM6, RealJob
from benchmarks.validation.predict import Experiment, agreement, cells, predict, score
from qdp.emulator.physics import FITS, Physics
from qdp.support.errors import InputError

GRID = {
    "chain_freeze": (0.6, 0.7, 0.8, 0.9, 1.0, 1.15),
    "chain_bias": (0.0, 0.06, 0.09, 0.12, 0.15, 0.2),
    "temperature_mk": (12.0, 13.0, 14.0, 15.0, 16.0, 18.0),
    "pair_freeze": (0.015, 0.03, 0.06, 0.12, 0.2, 0.35, 0.5),
    "single_freeze": (0.035, 0.05, 0.07, 0.1, 0.15, 0.2),
}
# The search stops at the first dip, so it starts near the best points of a coarser trial, which saw
# every system.
STARTS = {
    SYSTEM6: Physics(14.0, 0.1, 0.35, 0.8, 0.09),
    ADVANTAGE2: Physics(15.0, 0.07, 0.03, 0.8, 0.09),
}
# The search takes this many jobs of each cell, with this many reads. Whole chips are in no fit.
SEARCHED = {
    "forward": (2, 128),
    "reverse": (1, 64),
    "probe": (2, 2048),
    "railway": (3, 64),
    "clique": (4, 1024),
}
FOLDS = 3


def misfit(found: Sequence[Experiment]) -> float:
    """Return the sum of squared errors that the fit minimises.

    Each measure counts 1 when it is off by 25 % in energy, 1 point, 5 points, or a factor of 3 for
    the probe.
    """
    each = agreement(found)
    parts = [
        math.log(score(found, kind) or 1) / math.log(1.25)
        for kind in ("forward", "railway", "clique")
    ]
    parts += [each.worst_broken_gap or 0, (each.reverse_gap or 0) / 5]
    if each.probe_ratio is not None:
        parts.append(math.log(max(each.probe_ratio, 0.01)) / math.log(3))
    return sum(part**2 for part in parts)


def folds(jobs: Sequence[RealJob]) -> list[set[str]]:
    """Return the sets of systems to leave out in turn.

    Each holds a third of the systems of every kind. There is one probe, so it is always in the fit.
    """
    kinds = [
        sorted({job.system for job in jobs if job.kind == kind})
        for kind in SEARCHED
        if kind != "probe"
    ]
    return [
        {system for systems in kinds for system in systems[number::FOLDS]}
        for number in range(FOLDS)
    ]


def best(
    tried: Callable[[Physics], list[Experiment]], start: Physics, left_out: set[str]
) -> Physics:
    """Step one parameter at a time along the grid, for as long as that helps."""

    def cost(physics: Physics) -> float:
        return misfit([cell for cell in tried(physics) if cell.system not in left_out])

    while True:
        before = start
        for name, values in GRID.items():
            place = values.index(getattr(start, name))
            nearby = values[max(place - 1, 0) : place + 2]
            candidates = [replace(start, **{name: value}) for value in nearby]
            start = min([start, *candidates], key=cost)
        if start == before:
            return start


def fit(jobs: Sequence[RealJob], start: Physics) -> dict[str, Any]:
    """Return one device's entry in fitted.json: the fit to all systems, and one for each fold."""
    seen: Counter[tuple[str, str]] = Counter()
    some = []
    for job in jobs:
        seen[job.system, job.cell] += 1
        if job.kind in SEARCHED and seen[job.system, job.cell] <= SEARCHED[job.kind][0]:
            some.append(job)

    @cache
    def tried(physics: Physics) -> list[Experiment]:
        return cells(some, [predict(job, physics, SEARCHED[job.kind][1]) for job in some])

    def without(left_out: set[str]) -> dict[str, float]:
        physics = best(tried, start, left_out)
        print(f"  {len(left_out)} systems left out: {physics}", flush=True)
        return {name: getattr(physics, name) for name in GRID}

    return {
        "all": without(set()),
        "folds": [{"without": sorted(each), "fit": without(each)} for each in folds(jobs)],
    }


def main(folder: str, out: str | Path = FITS) -> None:
    """Fit both devices to the clones in `folder`, and write the result to `out`."""
    every, fits = read_all(Path(folder)), {}
    for device, start in STARTS.items():
        jobs = [job for job in every if job.device == device]
        if len({job.system for job in jobs if job.kind == "forward"}) < 2:
            raise InputError(
                f"a fit for {device} needs the forward anneals of two systems or more."
            )
        print(device, flush=True)
        fits[device] = fit(jobs, start)
    Path(out).write_text(json.dumps(fits) + "\n", encoding="utf-8")


if __name__ == "__main__":
    try:
        main(*sys.argv[1:])
    except InputError as error:
        sys.exit(f"Error: {error}")

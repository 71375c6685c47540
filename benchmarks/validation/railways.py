"""Railway timetables as QUBOs, annealed for 1 to 1,000 µs on Advantage_system6.3."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import dimod
import minorminer
import numpy as np

from benchmarks.validation import pickles
from benchmarks.validation.jobs import GROUND, SYSTEM6, Outcome, RealJob, embedded
from qdp.devices.device import named

# Each real job had an embedding of its own, which was not recorded. This many are drawn in their
# place.
EMBEDDINGS = 4


def _record(held: pickles.Inert) -> Any:
    return pickles.array(held.state["_record"])


def jobs(folder: Path) -> Iterator[RealJob]:
    """Yield a job for each timetable, anneal time and drawn embedding.

    A file's jobs are pooled. The lowest energy that the chip ever read stands in for the ground
    state.
    """
    for path in sorted(folder.glob("QUBOs/LR_timetable/*/qubo_*.json")):
        place = folder / "solutions" / path.parent.relative_to(folder / "QUBOs")
        files = {
            file: pickles.load(file)
            for file in sorted(place.glob(f"{path.stem}_Advantage_system6*.json"))
        }
        if not files:
            continue
        logical = dimod.BQM.from_qubo(
            {pair: pickles.number(x) for pair, x in pickles.load(path)["qubo"].items()}
        )
        ground = min(
            float(_record(held)["energy"].min())
            for file in files.values()
            for held in file.values()
        )
        graph = named(SYSTEM6).graph
        parts = path.stem.split("_")
        edges = [*logical.quadratic, *((name, name) for name in logical.variables)]
        placements = [
            minorminer.find_embedding(edges, graph.edges, random_seed=n) for n in range(EMBEDDINGS)
        ]
        isings = [embedded(logical, chains, None, graph) for chains in placements]
        system = f"{parts[1]}…_{parts[-3]}"
        for file in files.values():
            timings = [held.state["_info"]["timing"] for held in file.values()]
            anneal_us = timings[0]["qpu_anneal_time_per_sample"]
            record = np.concatenate([_record(held) for held in file.values()])
            columns = (
                record["energy"] - ground,
                record["energy"] < ground + GROUND,
                record["chain_break_fraction"],
            )
            measured = Outcome(
                *(float(np.average(x, weights=record["num_occurrences"])) for x in columns)
            )
            for chains, ising in zip(placements, isings, strict=True):
                yield RealJob(
                    "railway",
                    SYSTEM6,
                    system,
                    f"railway {system}, {anneal_us:g} µs",
                    logical + -ground,
                    ising,
                    {"anneal_schedule": [[0, 0], [anneal_us, 1]], "auto_scale": True},
                    measured,
                    chains=chains,
                    timing={
                        key: float(np.median([each[key] for each in timings])) for key in timings[0]
                    },
                    reads=int(record["num_occurrences"].sum()) // len(file),
                )

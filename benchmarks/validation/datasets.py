"""Read the public output of real D-Wave machines from clones of its repositories."""

import ast
import json
import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import dimod
import h5py
import numpy as np

from benchmarks.validation import cliques, railways
from benchmarks.validation.jobs import (
    ADVANTAGE2,
    GROUND,
    SYSTEM6,
    Outcome,
    RealJob,
    TenReads,
    embedded,
)
from qdp.devices import profiles
from qdp.devices.device import ideal_graph
from qdp.support.errors import InputError

LOS_ALAMOS, WHOLE_CHIP = "arXiv-2210.04291", "Pegasus-Lattice_Size-16"
# The anneal time at which the chip is raced.
RACED_US = 62.5
RAILWAYS = "quantum-stochastic-optimization-railways"
SOURCES = {
    "dynamics-benchmark": (
        "iitis/dynamics-benchmark; Hanussek, Pawłowski, Mzaouali and Gardas, arXiv 2509.03952; "
        "CC BY 4.0"
    ),
    "reverse-anneal-diagnostic": (
        "LuisLozanoM/reverse-anneal-diagnostic; Lozano, arXiv 2605.19381; CC BY 4.0"
    ),
    LOS_ALAMOS: "lanl-ansi/arXiv-2210.04291; Los Alamos National Laboratory; BSD-style",
    RAILWAYS: f"iitis/{RAILWAYS}; CC0",
}


def read_all(folder: Path) -> list[RealJob]:
    """Return the jobs of whichever clones are in the folder, or raise InputError if none is."""
    reverse = folder / "reverse-anneal-diagnostic/data/raw/phase6_gibbs"
    jobs = [
        *_forward(folder / "dynamics-benchmark/benchmarker/data"),
        *_reverse(reverse),
        *_probes(reverse),
    ]
    jobs += _whole_chip(folder / LOS_ALAMOS / "data")
    jobs += railways.jobs(folder / RAILWAYS)
    if not jobs:
        raise InputError(
            f"{folder} holds no hardware data. Clone into it any of: {', '.join(SOURCES)}."
        )
    # They show long chains as the railways show long anneals, so the two come together.
    return [*jobs, *cliques.jobs()] if any(job.kind == "railway" for job in jobs) else jobs


def _json(path: Path) -> Any:
    try:
        return json.loads(path.read_bytes())
    except (OSError, ValueError) as error:
        raise InputError(
            f"{path} cannot be read: {error}. A clone may need `git lfs pull`."
        ) from None


def _device(solver: str) -> str:
    return ADVANTAGE2 if solver.startswith("Advantage2") else SYSTEM6


def _forward(folder: Path) -> Iterator[RealJob]:
    """Yield the forward anneals of least-squares problems, with their recorded embeddings."""
    for version, device in (("6.4", SYSTEM6), ("1.6", ADVANTAGE2)):
        # Some jobs used qubits that the chip has since lost.
        graph = ideal_graph(profiles.PROFILES[device].topology)
        for path in sorted(folder.glob(f"results/hessian/*/{version}/precision_*.json")):
            system, instance = path.parts[-3], path.stem.rpartition("_")[0]
            logical = dimod.BQM.from_serializable(
                _json(folder / "instances/hessian" / system / f"{instance}.json")
            )
            reads = dimod.SampleSet.from_serializable(_json(path))
            context = reads.info["embedding_context"]
            timing = reads.info["timing"]
            record = reads.record
            chains = {name: list(context["embedding"][str(name)]) for name in logical.variables}
            anneal_us = timing["qpu_anneal_time_per_sample"]
            columns = (record.energy, record.energy < GROUND, record.chain_break_fraction)
            means = [float(np.average(x, weights=record.num_occurrences)) for x in columns]
            yield RealJob(
                "forward",
                device,
                system,
                f"system {system}, {instance.replace('_', ' ')}, {anneal_us:g} µs",
                logical,
                embedded(logical, chains, context["chain_strength"], graph),
                {"anneal_schedule": [[0, 0], [anneal_us, 1]], "auto_scale": True},
                Outcome(*means),
                chains=chains,
                timing=timing,
                reads=int(record.num_occurrences.sum()),
            )


def _reverse(folder: Path) -> Iterator[RealJob]:
    """Yield the reverse anneals of small spin systems.

    The embeddings were not recorded, so these are taken to have had no chains and no auto-scaling.
    """
    for summary in sorted(folder.glob("phase3c_disorder_sweep*/summary.json")):
        for condition in _json(summary)["conditions"]:
            h = {int(spin): bias for spin, bias in condition["h"].items()}
            ising = dimod.BQM.from_ising(
                h, {ast.literal_eval(pair): j for pair, j in condition["J"].items()}
            )
            ground = float(dimod.ExactSolver().sample(ising).first.energy)
            for start in condition["per_initial_state"]:
                path = summary.with_name(Path(start["raw_path"]).name)
                if not path.exists():
                    continue
                with h5py.File(path) as file:
                    energies, about = file["energies"][:], dict(file.attrs)
                state = {
                    int(spin): value for spin, value in json.loads(about["initial_state"]).items()
                }
                yield RealJob(
                    "reverse",
                    _device(about["solver"]),
                    f"seed {condition['seed']}",
                    f"disorder {condition['W']:g}",
                    ising,
                    ising,
                    {
                        "anneal_schedule": json.loads(about["anneal_schedule"]),
                        "initial_state": state,
                    },
                    Outcome(float(energies.mean()), float((energies < ground + GROUND).mean())),
                    ground,
                )


def _probes(folder: Path) -> Iterator[RealJob]:
    """Yield the reverse anneals of single qubits.

    Each qubit was started up and down, with the 5 µs ramps of the other reverse anneals.
    """
    for path in sorted(folder.glob("phase1_calibration/*_beta_eff.json")):
        about = _json(path)
        h, s, pause = about["probe_h"], about["s_p"], about["probe_t_hold_us"]
        ising = dimod.BQM.from_ising({0: h}, {})
        for probe in about["per_probe"]:
            excited = probe["n_up"] / (probe["n_up"] + probe["n_down"])
            for start in (1, -1):
                schedule = [[0, 1], [5, s], [5 + pause, s], [10 + pause, 1]]
                parameters = {"anneal_schedule": schedule, "initial_state": {0: start}}
                measured = Outcome(h * (2 * excited - 1), 1 - excited)
                yield RealJob(
                    "probe",
                    _device(about["solver"]),
                    "probe",
                    "one qubit",
                    ising,
                    ising,
                    parameters,
                    measured,
                    -h,
                )


def _whole_chip(folder: Path) -> Iterator[RealJob]:
    """Yield the anneals of instances that fill the chip.

    They are from Advantage_system4, which has the topology of Advantage_system6 and borrows its
    calibration. No ground state is known, so the lowest energy that the chip read stands in for it.
    """
    size = WHOLE_CHIP
    for instance in sorted(folder.glob(f"instances/{size}/*.json"))[:3]:
        energies: dict[float, list[float]] = defaultdict(list)
        for path in sorted(
            folder.glob(f"results/{size}/qa*_dwave_00000[124]0/{size}/{instance.stem}.stdout")
        ):
            text = path.read_text()
            if anneal := re.search(r"annealing_time - (\S+)", text):
                for energy, count in re.findall(r"^(-?\d+\.\d+) - (\d+)$", text, re.MULTILINE):
                    energies[float(anneal[1])] += [float(energy)] * int(count)
        if not energies:
            continue
        ising = _bqpjson_ising(instance)
        lowest = min(map(min, energies.values()))
        for anneal_us, found in sorted(energies.items()):
            parameters = {"anneal_schedule": [[0, 0], [anneal_us, 1]]}
            measured = Outcome(float(np.mean(found)), found.count(lowest) / len(found))
            about = ("whole chip", SYSTEM6, instance.stem, f"{anneal_us:g} µs")
            yield RealJob(*about, ising, ising, parameters, measured, lowest)


def _bqpjson_ising(path: Path) -> dimod.BinaryQuadraticModel:
    problem = _json(path)
    h = {term["id"]: term["coeff"] for term in problem["linear_terms"]}
    couplings = {(t["id_tail"], t["id_head"]): t["coeff"] for t in problem["quadratic_terms"]}
    return dimod.BQM.from_ising(h, couplings)


def read_ten_reads(folder: Path) -> list[TenReads]:
    """Return each whole-chip instance's submission of ten reads at RACED_US.

    If the folder has none at that anneal time, the nearest time that it has is taken for all.
    """
    data = folder / LOS_ALAMOS / "data"
    found = []
    for path in sorted(data.glob(f"results/{WHOLE_CHIP}/qa*_dwave_0000010/{WHOLE_CHIP}/*.stdout")):
        text = path.read_text()
        instance = data / "instances" / WHOLE_CHIP / f"{path.stem}.json"
        anneal = re.search(r"annealing_time - (\S+)", text)
        summary = re.search(r"^BQP_DATA, .*$", text, re.MULTILINE)
        if anneal and summary and instance.exists():
            found.append((instance, float(anneal[1]), summary[0].split(",")))
    raced_us = min((us for _, us, _ in found), key=lambda us: abs(us - RACED_US), default=None)
    return [
        TenReads(
            instance=instance.stem.rpartition("_")[2],
            ising=_bqpjson_ising(instance),
            anneal_us=anneal_us,
            energy=float(fields[3]),
            access_s=float(fields[7]),
            round_trip_s=float(fields[-1]),
        )
        for instance, anneal_us, fields in found
        if anneal_us == raced_us
    ]

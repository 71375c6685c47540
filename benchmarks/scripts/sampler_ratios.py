"""The exhaustive search and the emulator against other libraries."""

import time

import dimod
import numpy as np
from dwave.samplers import RotorModelAnnealingSampler

from benchmarks.scripts.timing import medians, prepared, show, timed
from qdp.emulator.physics import FITTED, GHZ_PER_MK
from qdp_baselines.exhaustive import ExhaustiveSampler, ground_state

SWEEPS = 200


def _random_qubo(size):
    return dimod.generators.gnp_random_bqm(size, 1, "SPIN", random_state=0).change_vartype("BINARY")


def search():
    """Time the exhaustive search against dimod and qubolite, and on two threads."""
    bqm = _random_qubo(20)
    samplers = {"ours": ExhaustiveSampler(), "dimod": dimod.ExactSolver()}
    times = medians({name: timed(lambda s=s: s.sample(bqm)) for name, s in samplers.items()}, 7)
    show(
        "exhaustive search, 20 variables", times["ours"], "dimod.ExactSolver", times["dimod"], 1000
    )
    large = _random_qubo(30)
    times = medians({n: timed(lambda n=n: ground_state(large, n)) for n in (1, 2)}, 7)
    print(
        f"exhaustive search, 30 variables: {times[1]:.3g} s; "
        f"two threads are {times[1] / times[2]:.2f}x faster"
    )
    try:
        import qubolite.solving
    except ImportError:
        print(
            "qubolite is not installed, so it is left out. "
            "It also needs scikit-learn, igraph, seaborn and portion."
        )
        return
    for size in (20, 24):
        bqm = _random_qubo(size)
        matrix = np.diag([bqm.linear[n] for n in range(size)])
        for pair, coupling in bqm.quadratic.items():
            matrix[min(pair), max(pair)] = coupling
        qubo = qubolite.qubo(matrix)
        assert np.isclose(qubo(qubolite.solving.brute_force(qubo, 1).x), qubo(ground_state(bqm)))
        timers = {
            "ours": lambda b=bqm: ground_state(b),
            "theirs": lambda q=qubo: qubolite.solving.brute_force(q, 1),
        }
        times = medians({name: timed(function) for name, function in timers.items()}, 7)
        show(f"exhaustive search, {size} variables", times["ours"], "qubolite", times["theirs"])


def emulator():
    """Time the emulator against D-Wave's rotor model, for each update of a spin.

    Both run forward anneals of the embedded problems. Only the updates that were made count.
    """
    for solver, target in (("hybrid", None), ("one-shot", 15)):
        case = prepared(solver, "emulator")
        program, backend = case.programs[0], case.resolved.backend
        ising = backend.ising(program, backend.place(program))
        sampler = backend.sampler
        reads = program.reads
        a, b = backend.target.profile.energies((np.arange(SWEEPS) + 0.5) / SWEEPS)
        heat = 2 * GHZ_PER_MK * FITTED[backend.target.family].temperature_mk
        fields = {"beta_schedule_type": "custom", "Hp_field": b / heat, "Hd_field": a / heat}
        scaled = ising / max(map(abs, ising.quadratic.values())) * 2

        def ours(ising=ising, sampler=sampler, reads=reads):
            started = time.perf_counter()
            samples = sampler.sample(ising, num_reads=reads, answer_mode="raw", seed=0)
            return (time.perf_counter() - started) / samples.info["spin_updates"]

        def theirs(scaled=scaled, reads=reads, fields=fields):
            """Return the rotor model's seconds for each update of a spin."""
            started = time.perf_counter()
            RotorModelAnnealingSampler().sample(
                scaled,
                num_reads=reads,
                seed=0,
                proposal_acceptance_criteria="MetropolisTF",
                **fields,
            )
            return (time.perf_counter() - started) / (len(scaled) * reads * SWEEPS)

        times = medians({"ours": ours, "theirs": theirs}, 5)
        name = f"emulator, per update, {len(ising):,} qubits and {reads} reads"
        show(name, times["ours"], "RotorModelAnnealingSampler", times["theirs"], target)

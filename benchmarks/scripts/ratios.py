"""The speed targets, as ratios of medians from interleaved rounds on one thread. Run with `make ratios`."""

import time
import tracemalloc

import dimod
import numpy as np
from dwave.samplers import RotorModelAnnealingSampler
from threadpoolctl import threadpool_limits

from benchmarks.scripts.timing import medians, prepared, show, timed, wall
from qdp.emulator.sampler import GHZ_PER_MK
from qdp.store.record import this_host
from qdp_baselines.exhaustive import ExhaustiveSampler, ground_state


def solvers():
    targets = {"vfi-fast": 6, "vfi-multigrid": 50, "ppi": 2000}
    times = medians({name: wall(name) for name in ("vfi", *targets)}, 15)
    for name, target in targets.items():
        show(name, times[name], "vfi", times["vfi"], target)


def search():
    bqm = dimod.generators.gnp_random_bqm(20, 1, "SPIN", random_state=0).change_vartype("BINARY")
    samplers = {"ours": ExhaustiveSampler(), "dimod": dimod.ExactSolver()}
    times = medians({name: timed(lambda s=s: s.sample(bqm)) for name, s in samplers.items()}, 7)
    show("exhaustive search, 20 variables", times["ours"], "dimod.ExactSolver", times["dimod"], 1000)
    large = dimod.generators.gnp_random_bqm(30, 1, "SPIN", random_state=0)
    times = medians({n: timed(lambda n=n: ground_state(large, n)) for n in (1, 2)}, 7)
    print(f"exhaustive search, 30 variables: {times[1]:.3g} s; two threads are {times[1] / times[2]:.2f}x faster")


def emulator():
    """Forward anneals of the embedded problems, on the same schedule. Only updates that were made count."""
    for solver in ("hybrid", "one-shot"):
        case = prepared(solver, "emulator")
        program, backend = case.programs[0], case.resolved.backend
        ising, sampler, reads = backend.ising(program, backend.place(program)), backend.sampler, program.reads
        sweeps = 200
        a, b = sampler.profile.energies((np.arange(sweeps) + 0.5) / sweeps)
        heat = 2 * GHZ_PER_MK * sampler.temperature_mk
        fields = {"beta_schedule_type": "custom", "Hp_field": b / heat, "Hd_field": a / heat}
        scaled = ising / max(map(abs, ising.quadratic.values())) * 2

        def ours(ising=ising, sampler=sampler, reads=reads):
            started = time.perf_counter()
            updates = sampler.sample(ising, num_reads=reads, answer_mode="raw", seed=0).info["spin_updates"]
            return (time.perf_counter() - started) / updates

        def theirs(scaled=scaled, reads=reads, fields=fields, sweeps=sweeps):
            started = time.perf_counter()
            RotorModelAnnealingSampler().sample(
                scaled, num_reads=reads, seed=0, proposal_acceptance_criteria="MetropolisTF", **fields
            )
            return (time.perf_counter() - started) / (reads * sweeps * len(scaled))

        times = medians({"ours": ours, "theirs": theirs}, 9)
        name = f"emulator, per update, {len(ising):,} qubits and {reads} reads"
        show(name, times["ours"], "RotorModelAnnealingSampler", times["theirs"], 10)


def scaling():
    for solver in ("vfi", "vfi-fast", "vfi-multigrid"):
        sizes = {nodes: {"model.nodes": nodes} for nodes in (17_820, 178_200)}
        times = medians({nodes: wall(solver, settings) for nodes, settings in sizes.items()}, 9)
        peaks = []
        for settings in sizes.values():
            case = prepared(solver, None, settings)
            tracemalloc.start()
            case.solve(0, None)
            peaks.append(tracemalloc.get_traced_memory()[1])
            tracemalloc.stop()
        print(
            f"{solver} at ten times the nodes: {times[178_200] / times[17_820]:.1f}x the time, "
            f"{peaks[1] / peaks[0]:.1f}x the memory ({peaks[1] / 1e6:.0f} MB)"
        )


if __name__ == "__main__":
    print(this_host().cpu)
    with threadpool_limits(1):
        for part in (solvers, search, emulator, scaling):
            part()

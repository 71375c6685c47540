"""Time the exact solvers against plain versions, and sa against neal and OpenJij."""

import dimod
import neal
import numba
import numpy as np
import openjij
from scipy import sparse
from scipy.optimize import LinearConstraint, milp

from benchmarks.scripts.timing import medians, prepared, show, timed
from qdp.models.binary import integer_program
from qdp.models.entry import induction
from qdp.models.entry.model import Entry
from qdp_baselines.annealing import SimulatedAnnealer

READS = 64


@numba.njit
def _plain_loops(profit, spillover, beta, entry_cost, exit_cost):
    """Return the best profit, with no path, by n straightforward passes in each period.

    `profit` has shape (periods, n) and `spillover` (n, n). A state has a bit for each market, and
    V(s) = max over s' of profit(s') + spillover(s') - costs(s, s') + beta * V_next(s').
    """
    periods, size = profit.shape
    shared, own, value = np.zeros(1 << size), np.zeros(1 << size), np.zeros(1 << size)
    for bit in range(size):
        for other in range(bit):
            for state in range(1 << other):
                own[(1 << other) + state] = own[state] + spillover[bit, other]
        for state in range(1 << bit):
            shared[(1 << bit) + state] = shared[state] + own[state]
    for period in range(periods - 1, -1, -1):
        for bit in range(size):
            for state in range(1 << bit):
                own[(1 << bit) + state] = own[state] + profit[period, bit]
        value = shared + own + beta * value
        for bit in range(size):
            for first in range(0, 1 << size, 2 << bit):
                for state in range(first, first + (1 << bit)):
                    out, within = value[state], value[state + (1 << bit)]
                    value[state], value[state + (1 << bit)] = (
                        max(out, within - entry_cost),
                        max(within, out - exit_cost),
                    )
    return value[0]


def backward_induction():
    """Time backward induction against plain loops, on 20 markets."""
    markets = Entry(width=5, height=4).markets
    arguments = (
        markets.profit,
        markets.spillover,
        markets.beta,
        markets.entry_cost,
        markets.exit_cost,
    )
    assert np.isclose(_plain_loops(*arguments), markets.value(induction.best_path(markets)))
    timers = {
        "ours": timed(lambda: induction.best_path(markets)),
        "plain": timed(lambda: _plain_loops(*arguments)),
    }
    times = medians(timers, 7)
    show("backward-induction, 20 markets", times["ours"], "plain loops", times["plain"], 2)


def _plain_milp(problem):
    """Return the minimum by the textbook linearisation, with no cycle inequalities."""
    pick = sparse.identity(len(problem.terms), format="csr")
    x, other = pick[problem.first], pick[problem.second]
    y = pick[problem.size :]  # Each y stands for the product of its x and other.
    pays = problem.weights < 0
    rows = sparse.vstack([(y - x)[pays], (y - other)[pays], (x + other - y)[~pays]])
    limits = LinearConstraint(rows, ub=np.append(np.zeros(2 * pays.sum()), np.ones((~pays).sum())))
    is_bit = np.arange(len(problem.terms)) < problem.size
    return milp(
        problem.terms,
        constraints=limits,
        integrality=is_bit,
        bounds=(0, 1),
        options={"mip_rel_gap": 0},
    ).fun


def race():
    """Time milp, the emulator's overhead and sa on the race's 49 markets.

    For milp it shows the instance with the middle ratio of five.
    """
    pairs = []
    for instance in range(5):
        problem = Entry(width=7, instance=instance).markets.problem()
        timers = {
            "ours": lambda p=problem: integer_program.search(p, 60),
            "plain": lambda p=problem: _plain_milp(p),
        }
        pairs.append(medians({name: timed(function) for name, function in timers.items()}, 1))
    times = sorted(pairs, key=lambda each: each["plain"] / each["ours"])[2]
    show(
        "milp, 49 markets, proven",
        times["ours"],
        "HiGHS with no cycle inequalities",
        times["plain"],
        40,
    )

    settings = {"model.name": "entry", "model.width": 7, "reads": 64}
    case = prepared("path", "emulator", settings | {"backend.embedding": "heuristic"})
    around = [
        time["wall_s"] - time["sampling_s"]
        for time in (case.measure(n).to_dict()["time"] for n in range(21))
    ]
    print(f"the CPU's time around 64 reads on 1,272 qubits: {1e3 * np.median(around):.2f} ms")
    qubo = case.programs[0].qubo
    sampler = SimulatedAnnealer()
    times = medians(
        {n: timed(lambda n=n: sampler.sample(qubo, num_reads=n, seed=0)) for n in (16, 64)}, 41
    )
    show("sa, 16 reads of 1,000 sweeps", times[16], "64 reads", times[64], 2)


def _qubos():
    for width in (4, 7):
        settings = {"model.name": "entry", "model.width": width}
        yield f"entry, {width**2} markets", prepared("path", "random", settings).programs[0].qubo
    yield "a dense spin glass of 100", dimod.generators.ran_r(1, 100, seed=0)
    yield "hybrid's least squares", prepared("hybrid", "random").programs[0].qubo


def _mean_energy(sample, seeds=8):
    return np.mean([sample(seed).record.energy.mean() for seed in range(seeds)])


def simulated_annealing():
    """Time sa against neal and OpenJij at the same mean energy.

    sa gets the fewest sweeps, in steps of a fifth, with which its mean energy is no higher than the
    peer's.
    """
    ours = SimulatedAnnealer()
    for name, qubo in _qubos():
        peers = {
            "neal, 100 sweeps": lambda seed, q=qubo: neal.Neal().sample(
                q, num_reads=READS, num_sweeps=100, seed=seed
            ),
            "neal, 1,000 sweeps": lambda seed, q=qubo: neal.Neal().sample(
                q, num_reads=READS, seed=seed
            ),
            # With a seed, OpenJij repeats one read.
            "OpenJij, 1,000 sweeps": lambda seed, q=qubo: openjij.SASampler().sample(
                q, num_reads=READS
            ),
        }
        for peer, theirs in peers.items():
            goal = _mean_energy(theirs)
            for sweeps in (round(1.2**power) for power in range(8, 55)):

                def mine(seed, qubo=qubo, sweeps=sweeps):
                    return ours.sample(qubo, num_reads=READS, num_sweeps=sweeps, seed=seed)

                if _mean_energy(mine, 16) <= goal:
                    break
            else:
                print(f"sa, {name}: never reached the mean energy of {peer}: MISSED")
                continue
            times = medians(
                {"ours": timed(lambda f=mine: f(0)), "theirs": timed(lambda f=theirs: f(0))}, 5
            )
            show(
                f"sa, {sweeps} sweeps, {name}",
                times["ours"],
                peer,
                times["theirs"],
                8 if "neal" in peer else None,
            )

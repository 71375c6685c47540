"""The growth model's classical solvers against vfi and QuantEcon, and the time to start."""

import subprocess
import sys

import numpy as np
from quantecon.markov import DiscreteDP
from scipy import sparse

import qdp
from benchmarks.scripts.timing import in_a_loop, medians, peak_bytes, prepared, show, timed, wall


def start_up():
    """Time `qdp solve ppi` against merely importing its libraries."""
    commands = {"qdp": ["-m", "qdp", "solve", "ppi"], "libraries": ["-c", "import numpy, numba"]}

    def process(arguments):
        return timed(
            lambda: subprocess.run(
                [sys.executable, *arguments], check=True, stdout=subprocess.DEVNULL
            )
        )

    times = medians({name: process(arguments) for name, arguments in commands.items()}, 9)
    ratio = times["qdp"] / times["libraries"]
    print(
        f"qdp solve ppi: {times['qdp']:.3g} s, "
        f"{ratio:.1f}x as long as importing numpy and numba (target: at most 3)"
    )


def solvers():
    """Time each classical solver against vfi, singly and in a warm loop."""
    targets = {"vfi-fast": 10, "vfi-multigrid": 300, "egm": 3000, "ppi": 2000}
    times = medians({name: wall(name) for name in ("vfi", *targets)}, 15)
    for name, target in targets.items():
        show(name, times[name], "vfi", times["vfi"], target)
    cases = {name: prepared(name) for name in ("vfi", *targets)}
    looped = medians({name: in_a_loop(case) for name, case in cases.items()}, 9)
    for name, target in targets.items():
        show(f"{name}, in a warm loop", looped[name], "vfi", looped["vfi"], target)
    for crra in (2, 4.5):
        times = medians(
            {
                name: wall(name, {"model.crra": crra, "model.delta": 0.1})
                for name in ("vfi", "vfi-fast")
            },
            5,
        )
        show(f"vfi-fast, crra {crra} and delta 0.1", times["vfi-fast"], "vfi", times["vfi"], 8)


def _as_a_discrete_dp(economy):
    """Return the growth model as QuantEcon's state-action pairs."""
    capital = economy.capital()
    consumption = economy.resources(capital).reshape(-1, 1) - capital
    pairs, choices = np.nonzero(consumption > 0)
    moves = sparse.kron(
        sparse.csr_matrix(economy.matrix), sparse.identity(len(capital)), format="csr"
    )
    rows = moves[pairs // len(capital) * len(capital) + choices]
    rewards = economy.utility(consumption[pairs, choices])
    return DiscreteDP(rewards, rows, economy.beta, pairs, choices)


def against_quantecon():
    """Time vfi-multigrid against QuantEcon on the same grid, which gives the same error.

    Building QuantEcon's arrays is left off its clock.
    """
    for nodes in (100, 300, 1000):
        # QuantEcon's bounds need rows that sum to 1, and one of AFV's does not.
        rows = qdp.Economy().matrix
        economy = qdp.Economy(nodes=nodes, transition=rows / rows.sum(axis=1, keepdims=True))
        problem = _as_a_discrete_dp(economy)
        capital = economy.capital()
        policy = problem.solve("modified_policy_iteration", epsilon=1e-7).sigma
        table = qdp.Table(capital, capital[policy].reshape(len(economy.z), -1))
        record = qdp.solve("vfi-multigrid", settings={"model": economy}).to_dict()
        ours = record["error_pct"]["headline"]
        timers = {
            "ours": wall("vfi-multigrid", {"model": economy}),
            "theirs": timed(lambda p=problem: p.solve("modified_policy_iteration", epsilon=1e-7)),
        }
        times = medians(timers, 7)
        theirs = (
            f"QuantEcon's modified policy iteration, error {economy.score(table)['headline']:.3f} %"
        )
        show(
            f"vfi-multigrid, {nodes} nodes, error {ours:.3f} %",
            times["ours"],
            theirs,
            times["theirs"],
        )


def ten_times_the_nodes():
    """Print how time and memory grow with ten times the grid."""
    for solver in ("vfi", "vfi-fast", "vfi-multigrid"):
        sizes = {nodes: {"model.nodes": nodes} for nodes in (17_820, 178_200)}
        times = medians({nodes: wall(solver, settings) for nodes, settings in sizes.items()}, 9)
        peaks = [peak_bytes(prepared(solver, None, settings)) for settings in sizes.values()]
        print(
            f"{solver} at ten times the nodes: {times[178_200] / times[17_820]:.1f}x the time, "
            f"{peaks[1] / peaks[0]:.1f}x the memory ({peaks[1] / 1e6:.0f} MB)"
        )

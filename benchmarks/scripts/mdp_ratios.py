"""policy-iteration against QuantEcon's best method that reaches the optimal policy."""

import numpy as np
from quantecon.markov import DiscreteDP, random_discrete_dp
from scipy import sparse

from benchmarks.scripts.timing import medians, peak_bytes, prepared, show, solving


def random_sparse(states, actions=10, successors=5):
    """Return a random decision process in which each action leads to a few states."""
    rng = np.random.default_rng(0)
    pairs = states * actions
    chances = rng.dirichlet(np.ones(successors), pairs).ravel()
    rows = (chances, rng.integers(states, size=len(chances)), successors * np.arange(pairs + 1))
    matrix = sparse.csr_matrix(rows, shape=(pairs, states))
    return DiscreteDP(rng.normal(size=pairs), matrix, 0.95, *np.divmod(np.arange(pairs), actions))


def growth(nodes):
    """Return the deterministic growth model on a grid."""
    capital = np.linspace(1e-3, 2, nodes)
    states, actions = np.nonzero(capital[:, None] ** 0.65 > capital)
    matrix = sparse.csr_matrix(
        (np.ones(len(actions)), actions, np.arange(len(actions) + 1)), (len(actions), nodes)
    )
    return DiscreteDP(
        np.log(capital[states] ** 0.65 - capital[actions]), matrix, 0.95, states, actions
    )


def _problems():
    """Yield the name and the model's settings of each problem."""
    yield "random, sparse, 10,000 states", {"file": random_sparse(10_000)}
    yield "random, dense, 500 states", {"file": random_discrete_dp(500, 20, 0.95, random_state=0)}
    for name in ("inventory", "job-search", "engine"):
        yield f"{name}, sparse, 10,000 states", {"generator": name, "size": 10_000}
    for name in ("inventory", "engine"):
        arrays = prepared(
            "quantecon", None, {"model": {"name": "mdp", "generator": name, "size": 500}}
        ).prepared[0]
        dense = DiscreteDP(arrays.R, arrays.Q.toarray(), 0.95, arrays.s_indices, arrays.a_indices)
        yield f"{name}, dense, 500 states", {"file": dense}
    yield "growth, sparse, 500 states", {"file": growth(500)}


def mdp():
    """Time policy-iteration against QuantEcon's quickest method that is exactly optimal."""
    for name, table in _problems():
        model = {"model": {"name": "mdp", **table}}
        peers = {f"modified, k = {k}": {"k": k} for k in (5, 20, 50)}
        if not name.startswith("random, sparse"):  # There it takes minutes.
            peers["policy iteration"] = {"method": "policy_iteration"}
        cases = {
            key: prepared("quantecon", None, model | settings) for key, settings in peers.items()
        }
        cases["ours"] = prepared("policy-iteration", None, model)
        optimal = {
            key: case
            for key, case in cases.items()
            if case.measure(0).to_dict()["error_pct"]["headline"] == 0
        }
        times = medians({key: solving(case) for key, case in optimal.items()}, 9)
        ours = times.pop("ours")
        best = min(times, key=times.get)
        show(f"policy-iteration, {name}", ours, f"QuantEcon ({best})", times[best], 2)


def mdp_scaling():
    """Print how the time of a sweep and the memory grow with ten times the transitions."""
    for solver in ("value-iteration", "policy-iteration"):
        models = [
            {"model": {"name": "mdp", "generator": "inventory", "size": size}}
            for size in (10_000, 100_000)
        ]
        cases = [prepared(solver, None, model) for model in models]
        times = medians(dict(enumerate(map(solving, cases))), 5)
        sweeps = [case.solve(0, None).iterations for case in cases]
        peaks = [peak_bytes(case) for case in cases]
        growth = times[1] / sweeps[1] / (times[0] / sweeps[0])
        print(
            f"{solver} at ten times the transitions: {growth:.1f}x a sweep, "
            f"{peaks[1] / peaks[0]:.1f}x the memory"
        )

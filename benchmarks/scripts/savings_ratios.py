"""policy-iteration on a large savings model stated by functions, against QuantEcon."""

import tracemalloc
import warnings

import numpy as np
from quantecon.markov import rouwenhorst

import qdp
from benchmarks.scripts.timing import medians, peak_bytes, prepared, show, solving, timed


class LargeSavings(qdp.DecisionProcess):
    """With 1,000 points, it has 3.8 million allowed pairs."""

    beta: float = 0.96
    points: int = 1000

    def states(self):
        return {"assets": np.linspace(0, 40, self.points)}

    def shocks(self):
        with warnings.catch_warnings(action="ignore"):  # It tells of a change in its arguments.
            chain = rouwenhorst(7, rho=0.9, sigma=0.2)
        return {"income": (np.exp(chain.state_values), chain.P)}

    def actions(self):
        return {"saving": np.linspace(0, 40, self.points)}

    def reward(self, assets, income, saving):
        return np.log(1.03 * assets + income - saving)

    def transition(self, saving):
        return {"assets": saving}


def _peak_of_everything(solver, settings):
    """Return the most memory that stating, preparing and solving allocate."""
    tracemalloc.start()
    prepared(solver, None, settings).solve(0, None)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def savings():
    """Compare time and memory at the usual size, and with ten times the pairs."""
    for points, rounds in ((1000, 5), (3162, 1)):
        model = {"model": LargeSavings(points=points)}
        ours = prepared("policy-iteration", None, model)
        record = ours.measure(0).to_dict()
        assert record["error_pct"]["headline"] == 0
        library = prepared("quantecon", None, model).prepared[0]
        methods = {f"modified, k = {k}": ("mpi", k) for k in (20, 50, 100)}
        methods["policy iteration"] = ("pi", 0)
        exact = {
            name: how
            for name, how in methods.items()
            if ours.model.score(library.solve(how[0], k=how[1]).sigma)["headline"] == 0
        }
        timers = {
            name: timed(lambda how=how, library=library: library.solve(how[0], k=how[1]))
            for name, how in exact.items()
        }
        times = medians(timers | {"ours": solving(ours)}, rounds)
        seconds, best = times.pop("ours"), min(times, key=times.get)
        name = f"policy-iteration, savings with {record['details']['pairs']:,} pairs"
        show(name, seconds, f"QuantEcon ({best})", times[best], 5)

        matrix = library.Q
        arrays = [
            library.R,
            library.s_indices,
            library.a_indices,
            matrix.data,
            matrix.indices,
            matrix.indptr,
        ]
        theirs = sum(array.nbytes for array in arrays)
        del library, matrix, arrays, timers
        peak = _peak_of_everything("policy-iteration", model)
        print(
            f"  Evaluating the functions: {record['details']['functions_s']:.3g} s. "
            f"Peak memory, with that: {peak / 1e6:.0f} MB; QuantEcon's arrays alone: "
            f"{theirs / 1e6:.0f} MB; {theirs / peak:.1f}x (target 4)"
        )


def periods():
    """Compare backward induction over 20 and over 200 periods."""
    models = [LargeSavings(points=300, periods=count) for count in (20, 200)]
    cases = [prepared("backward-induction", None, {"model": model}) for model in models]
    times, peaks = medians(dict(enumerate(map(solving, cases))), 5), list(map(peak_bytes, cases))
    print(
        f"backward-induction at ten times the periods: {times[1] / times[0]:.1f}x the time, "
        f"{peaks[1] / peaks[0]:.1f}x the memory"
    )

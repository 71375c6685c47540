"""Time every tracked case, and hold it to its accuracy and its amount of work. Never to a time."""

import itertools
import statistics

import pytest

from benchmarks.cases import CASES, SEEDS
from qdp.harness.measure import Prepared
from qdp.plugins import model_choice
from qdp.suites.case import resolve

ANY = float("inf")
# Mean policy_max in percent, and iterations. The grid solvers are within a few steps of the truth.
# In the paper's form the projection is itself 0.73 % off, and 7 bits resolve x1 to 0.4 %. The
# paper's rule for multi-anneal is biased by up to the edge of x1's range, so its x2 and x3 are held
# to the paper's errors instead.
LIMITS = {
    "vfi": (0.02, 257),
    "vfi-fast": (0.02, 257),
    "vfi-multigrid": (0.03, 40),
    "egm": (0.02, 100),
    "ppi": (0.75, 10),
    "ppi-grid": (0.75, 2),
    "ppi-combinatorial": (0.75, 2),
    "hybrid": (2.5, 4),
    "hybrid-zoom": (0.75, 16),
    "multi-anneal": (22, 50),
    "one-shot": (3.7, 3),
    "one-pass": (3.7, 1),
}
# The same for value_loss in the other models. Myopia is meant to lose, and so is a bare anneal on a
# noisy chip.
OTHER_MODELS = {
    "value-iteration": (1e-9, 400),
    "policy-iteration": (1e-9, 12),
    "quantecon": (1e-9, 30),
    "ppi": (8, 10),
    "hybrid": (15, 4),
    "hybrid-zoom": (8, 16),
    "backward-induction": (1e-9, 10),
    "milp": (1e-6, ANY),
    "myopic": (60, 10),
    "block-descent": (12, ANY),
    "path": (12, 0),
}
NEW_SOLVER = (5, ANY)
PARAMETER_LIMITS = {
    "hybrid on neal": (1, 1, 1),
    "multi-anneal on neal": (ANY, 5.82, 14.5),
    "one-shot on neal": (2.98, 1.71, 4.52),
}
# The emulator's limits are several standard errors above its mean, because processors that round
# differently draw different reads. A polynomial basis has no projection error, so its limits are
# tighter.
EXCEPTIONS = {
    "hybrid on emulator": (15, 2),
    "hybrid on emulator crra=1 delta=1 backend.copies=max": (15, 2),
    "hybrid-zoom on emulator crra=2 delta=0.1": (3.5, 16),
    "hybrid-zoom on neal crra=2 delta=0.1 reads=20 degree=4": (0.5, 16),
    "ppi crra=2 delta=0.1 degree=4": (0.1, 10),
}
SUBMISSIONS_AND_READS = {
    "hybrid on neal": (2, 200),
    "multi-anneal on neal": (1, 50),
    "one-shot on neal": (1, 200),
}


@pytest.mark.parametrize("name", CASES)
def test_solver(benchmark, name):
    """Time one case, and check its error, its iterations and its use of the QPU."""
    resolved = resolve(*CASES[name])
    if refusal := model_choice.refusal(
        type(resolved.solver), type(resolved.model), resolved.model_name
    ):
        pytest.skip(f"it is in no tracked suite, and {refusal}")
    prepared = Prepared(resolved, resolved.case())
    records = [prepared.measure(seed).to_dict() for seed in SEEDS]  # These are the warm-up too.
    seeds = itertools.cycle(SEEDS)

    def solve():
        seed = next(seeds)
        return prepared.solve(seed, prepared.execution(seed))

    benchmark.group = CASES[name].model
    rounds = int(min(max(0.3 / records[-1]["time"]["wall_s"], len(SEEDS)), 2000))
    benchmark.pedantic(solve, rounds=rounds, warmup_rounds=1 if rounds > 10 else 0)

    def mean(values):
        values = list(values)
        return None if None in values else statistics.fmean(values)

    qpu = records[0]["qpu"]
    iterations = max(each["iterations"] or 0 for each in records)
    if CASES[name].model == "growth":
        errors = {
            x: mean(each["error_pct"]["projection"][x] for each in records)
            for x in ("x1", "x2", "x3")
        }
        measure, others = "policy_max", {"projection": errors}
        most_error, most_iterations = EXCEPTIONS.get(name) or LIMITS.get(
            CASES[name].solver, NEW_SOLVER
        )
    else:
        measure, others, errors = CASES[name].error, {}, {}
        most_error, most_iterations = OTHER_MODELS.get(CASES[name].solver, NEW_SOLVER)
    main_error = mean(each["error_pct"][measure] for each in records)
    benchmark.extra_info.update(
        error_pct={measure: main_error, **others}, qpu=qpu, iterations=iterations, seeds=SEEDS
    )

    assert {each["status"] for each in records} == {"ok"}
    assert main_error <= most_error
    assert iterations <= most_iterations
    for error, limit in zip(errors.values(), PARAMETER_LIMITS.get(name, ()), strict=False):
        assert error <= limit
    if name in SUBMISSIONS_AND_READS:
        assert (qpu["submissions"], qpu["reads"]) == SUBMISSIONS_AND_READS[name]

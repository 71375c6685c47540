import dimod
import numpy as np
import pytest

import qdp
from qdp.algorithms.one_pass import OnePass
from tests.support.helpers import mean_errors

WIDE = {"x1_range": (0.05, 0.9), "x2_range": (-60, 0), "x3_range": (0, 8)}


@pytest.mark.parametrize("ranges", [{}, WIDE])
@pytest.mark.parametrize("model", [{}, {"alpha": 0.45, "beta": 0.9}])
def test_the_conditions_vanish_at_the_fixed_point_on_any_ranges(ranges, model):
    solver, economy = OnePass(**ranges), qdp.Economy(**model)
    system = solver._conditions(economy, solver._ranges(economy))
    ours = system.parameters(np.linalg.solve(system.matrix, system.target)[None])[0]
    theirs = qdp.solve(
        "ppi", settings={f"model.{key}": value for key, value in model.items()}
    ).to_dict()["parameters"]
    assert ours == pytest.approx(list(theirs.values()), rel=1e-6)


def test_the_ground_state_is_within_a_step_of_the_fixed_point():
    record = qdp.solve("one-pass", backend=dimod.ExactSolver(), settings={"reads": 1}).to_dict()
    gaps = np.array(list(record["parameters"].values())) - [0.314406, -18.28445, 1.448178]
    assert (np.abs(gaps) < np.array([0.15, 36, 3]) / 31).all()


def test_the_answer_comes_from_the_reads():
    """With few reads random bits are far off, so nothing on the CPU has solved the system."""
    annealed, random = (
        mean_errors("one-pass", backend, 10, {"reads": 30}) for backend in ("emulator", "random")
    )
    assert (1.5 * annealed < random).all()


def test_a_range_that_is_too_wide_for_its_bits_is_flagged():
    assert "too wide" in " ".join(
        qdp.solve("one-pass", settings=WIDE | {"reads": 20}).to_dict()["warnings"]
    )
    assert not qdp.solve("one-pass", settings={"reads": 20}).to_dict()["warnings"]

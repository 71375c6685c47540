"""Labels and seeds come from the order of a solver's settings, so the released order must hold."""

import pytest

from qdp.algorithms.all_qpu import MultiAnneal, OneShot
from qdp.algorithms.hybrid import Hybrid
from qdp.algorithms.one_pass import OnePass
from qdp.algorithms.zoom import HybridZoom
from qdp_baselines.growth.ppi import Ppi
from qdp_baselines.growth.ppi_search import PpiCombinatorial, PpiGrid

FIRST = "x2_range x3_range valuation_nodes"
ALL_QPU = (
    f"{FIRST} bits x1_range reads cycles reversal offset activation_bias selection best inputs "
    "anneal_us"
)
RELEASED = {
    Hybrid: f"{FIRST} degree bits reads anneal_us radius iterations keep",
    HybridZoom: "valuation_nodes degree bits reads anneal_us radius rounds shrink grow improve_at "
    "x2_range x3_range",
    MultiAnneal: ALL_QPU,
    OneShot: ALL_QPU,
    OnePass: f"{FIRST} bits x1_range reads anneal_us best",
    Ppi: "valuation_nodes degree tolerance max_iterations",
    PpiGrid: f"{FIRST} points iterations x1_range",
    PpiCombinatorial: f"{FIRST} bits iterations threads",
}


@pytest.mark.parametrize("solver", RELEASED)
def test_released_settings_come_first_and_in_their_order(solver):
    released = RELEASED[solver].split()
    assert list(solver.model_fields)[: len(released)] == released

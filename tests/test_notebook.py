"""qdp in a real Jupyter kernel."""

import pytest
from jupyter_client.manager import KernelManager

DEFINE = """
import dimod, numba, qdp
from dwave.samplers import SteepestDescentSolver

SHARE = {}

@numba.njit
def share():
    return SHARE

class Mine(qdp.Solver):
    slope: float = 1.4

    def solve(self, task):
        return qdp.Solution(qdp.Parameters(share(), -18, self.slope))
"""
RUN = """
cases = [{"solver": Mine, "sweep": {"slope": (1.3, 1.5)}}, {"solver": "__main__:Mine"}]
cases.append({"solver": "hybrid"})
folder = qdp.run({"repeats": 1, "controls": False, "case": cases}, backend=SteepestDescentSolver())
frame = qdp.load(folder)
print(folder, *frame.status, frame["parameters.x1"][0], frame.backend[3])
"""


@pytest.fixture
def cell(tmp_path):
    manager = KernelManager(transport="ipc", ip=str(tmp_path / "k"))
    manager.start_kernel()
    client = manager.client()
    client.start_channels()
    client.wait_for_ready(60)

    def execute(code):
        outputs = []
        client.execute_interactive(
            code, output_hook=lambda message: outputs.append(message["content"]), timeout=120
        )
        return str([each for each in outputs if "code" not in each])

    yield execute
    client.stop_channels()
    manager.shutdown_kernel(now=True)


def test_classes_and_samplers_from_cells(cell):
    cell(DEFINE.format(0.25))
    said = cell(RUN)
    assert "runs/suite ok ok ok ok 0.25 dwave.samplers" in said
    assert "4 of 4 executions" in said
    shown = cell("qdp.solve(Mine, out='same')")
    assert "<table" in shown
    assert "Wall-clock, s (measured)" in shown

    cell(DEFINE.format(0.25))
    assert "already holds a record" in cell("qdp.solve(Mine, out='same')")
    cell(DEFINE.format(0.35))
    assert "cannot be resumed" in cell("qdp.solve(Mine, out='same')")


STOCK = """
import numpy as np, qdp

PRICE = {}

class Stock(qdp.DecisionProcess):
    beta: float = 0.5

    def states(self):
        return dict(stock=np.arange(4))

    def actions(self):
        return dict(sold=np.arange(4))

    def reward(self, stock, sold):
        return np.where(sold <= stock, PRICE * np.sqrt(sold), np.nan)

    def transition(self, stock, sold):
        return dict(stock=np.maximum(stock - sold, 0))
"""
RACE = """
folder = qdp.run(Stock(periods=2), repeats=1, backend="sa", settings=dict(reads=4, rounds=2))
frame = qdp.load(folder)
exact = frame[frame.solver == "backward-induction"]
print(folder.name, set(frame.status), *exact["error_pct.headline"].round(9), ".")
"""


def test_a_decision_process_from_a_cell_races_and_an_edit_starts_a_new_run(cell):
    cell(STOCK.format(1))
    said = cell(RACE).replace("\\", "")
    assert "stock {'ok'} 0.0 ." in said
    again = "print(qdp.run(folder / 'suite.toml').name, '.')"
    assert "stock ." in cell(again)
    cell(STOCK.format(2))
    assert "stock-2 ." in cell(again)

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

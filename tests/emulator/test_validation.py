"""The validation's readers and measures on small files, and the emulator beside a few published
figures.
"""

import json
import math
import os
import pickle
from pathlib import Path

import dimod
import h5py
import numpy as np
import pytest

from benchmarks.validation import fit, page, pickles
from benchmarks.validation.datasets import read_all
from benchmarks.validation.jobs import Outcome, RealJob
from benchmarks.validation.predict import Experiment, predict, score
from qdp import InputError
from qdp.emulator.physics import FITTED, Physics

pytestmark = pytest.mark.draws


def put(path, data):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_text(data if isinstance(data, str) else json.dumps(data))


@pytest.fixture
def clones():
    forward = "data/dynamics-benchmark/benchmarker/data"
    bqm = dimod.BQM({0: -1, 1: -1}, {(0, 1): 2}, 1, "BINARY")
    info = {
        "embedding_context": {"embedding": {"0": [30, 31], "1": [32]}, "chain_strength": 1.0},
        "timing": {"qpu_anneal_time_per_sample": 10.0, "qpu_access_time": 15_500.0},
    }
    reads = dimod.SampleSet.from_samples_bqm(
        [[0, 1], [1, 1]], bqm, num_occurrences=[3, 1], chain_break_fraction=[0, 0.5], info=info
    )
    for system in ("1", "2"):
        put(
            f"{forward}/instances/hessian/{system}/precision_2_timepoints_2.json",
            bqm.to_serializable(),
        )
        put(
            f"{forward}/results/hessian/{system}/6.4/precision_2_timepoints_2_0.json",
            reads.to_serializable(),
        )

    reverse = Path("data/reverse-anneal-diagnostic/data/raw/phase6_gibbs/phase3c_disorder_sweep")
    condition = {"h": {"0": 0.5, "1": 0}, "J": {"(0, 1)": -1}, "seed": 1, "W": 1}
    put(
        reverse / "summary.json",
        {"conditions": [condition | {"per_initial_state": [{"raw_path": "x/a.h5"}]}]},
    )
    with h5py.File(reverse / "a.h5", "w") as file:
        file["energies"] = [-1.5, -0.5]
        file.attrs.update(solver="Advantage2_system1", initial_state='{"0": 1, "1": 1}')
        file.attrs["anneal_schedule"] = "[[0, 1], [5, 0.4], [10, 1]]"

    ten = "num_reads - 10\nBQP_DATA, 2, 1, -2, 0, 0, 0, 0.018, 0, 10, 1.8\n"
    whole, size = "data/arXiv-2210.04291/data", "Pegasus-Lattice_Size-16"
    terms = {
        "linear_terms": [{"id": 1, "coeff": 1}],
        "quadratic_terms": [{"id_tail": 1, "id_head": 2, "coeff": 1}],
    }
    put(f"{whole}/instances/{size}/a.json", terms)
    put(
        f"{whole}/results/{size}/qa1_dwave_0000010/{size}/a.stdout",
        "annealing_time - 0.5\n-2.0 - 3\n0.0 - 1\n" + ten,
    )
    return Path("data")


def test_each_kind_of_file_is_read(clones):
    jobs = {job.kind: job for job in read_all(clones)}
    assert jobs["forward"].measured == Outcome(0.25, 0.75, 0.125)
    assert jobs["forward"].ising.quadratic == {(31, 30): -1, (32, 31): 0.5}
    assert (jobs["reverse"].device, jobs["reverse"].measured) == ("Advantage2", Outcome(-1, 0.5))
    assert jobs["whole chip"].measured.energy == -1.5


def test_the_page_tells_systems_in_the_fit_from_others(clones):
    page.main(clones, "page.html")
    text = Path("page.html").read_text(encoding="utf-8")
    assert all(
        part in text
        for part in (
            "In the fit",
            "Left out of the fit",
            "data:image/png",
            "Whole-chip",
            "1.80 s",
            "Lozano",
        )
    )


def test_a_folder_with_no_data_is_explained():
    with pytest.raises(InputError, match="dynamics-benchmark"):
        read_all(Path())


def cell(system, measured, predicted):
    return Experiment(
        "forward", "Advantage2", system, "", Outcome(measured, 0), Outcome(predicted, 0)
    )


def test_errors_in_opposite_directions_do_not_cancel():
    assert score([cell("1", 1, 2), cell("1", 2, 1)]) == pytest.approx(2)
    assert score([cell("1", 1, math.e), cell("1", 1, 1)]) == pytest.approx(math.exp(0.5**0.5))


def test_a_system_that_is_left_out_has_no_say_in_the_fit():
    def tried(physics):
        return [cell("1", 13, physics.temperature_mk), cell("2", 18, physics.temperature_mk)]

    start = Physics(14.0, 0.1, 0.2, 0.8, 0.09)
    assert [fit.best(tried, start, each).temperature_mk for each in (set(), {"2"}, {"1"})] == [
        15,
        13,
        18,
    ]


def test_a_pickle_is_read_as_data_and_none_of_its_code_runs():
    class Maker:
        def __reduce__(self):
            return os.mkdir, ("made",)

    reads = dimod.SampleSet.from_samples([[0, 1], [1, 1]], "BINARY", [1.5, 2.5])
    Path("a.json").write_bytes(pickle.dumps([reads.record, Maker(), np.float64(3)], protocol=4))
    record, _, number = pickles.load(Path("a.json"))
    assert (pickles.array(record)["sample"].tolist(), pickles.number(number)) == (
        [[0, 1], [1, 1]],
        3,
    )
    assert not Path("made").exists()


def test_one_qubit_is_excited_about_as_often_as_on_the_chip():
    """Lozano (arXiv 2605.19381) measured 1.4 % on Advantage_system6.4, at h = 0.5 after a pause at
    s = 0.4.
    """
    ising = dimod.BQM.from_ising({0: 0.5}, {})
    parameters = {
        "anneal_schedule": [[0, 1], [5, 0.4], [105, 0.4], [110, 1]],
        "initial_state": {0: 1},
    }
    jobs = [
        RealJob(
            "probe", "Advantage_system6", "", str(n), ising, ising, parameters, Outcome(0, 0), -0.5
        )
        for n in range(4)
    ]
    excited = np.mean([1 - predict(job, FITTED[job.device]).ground_share for job in jobs])
    assert 0.007 < excited < 0.028

"""The emulator in programs written for DWaveSampler, and what it says of its own error."""

import dimod
import numpy as np
import pytest
from dwave.embedding import embed_bqm, pegasus

import qdp
from qdp import EmulatorSampler, InputError
from qdp.emulator import accuracy
from qdp.emulator.accuracy import Shape

SAMPLER = EmulatorSampler()
A, B = SAMPLER.edgelist[0]


@pytest.mark.parametrize(
    ("how", "name"),
    [
        ({"device": "Advantage_system6.4"}, "Advantage_system6"),
        ({"solver": "Advantage2_system1.6"}, "Advantage2_system1"),
        ({"solver": {"topology__type": "zephyr", "qpu": True}}, "Advantage2_system1"),
        ({"solver": {"name": "Advantage_system6"}}, "Advantage_system6"),
    ],
)
def test_a_machine_is_chosen_as_at_dwave(how, name):
    assert EmulatorSampler(**how).solver.name == name


@pytest.mark.parametrize("solver", ["Advantage_system4.1", {"topology__type": "chimera"}])
def test_a_machine_that_is_not_built_in_lists_those_that_are(solver):
    with pytest.raises(InputError, match="Advantage2"):
        EmulatorSampler(solver=solver)


def test_properties_are_each_samplers_own():
    one = EmulatorSampler()
    one.properties["h_range"][1] = 0
    assert EmulatorSampler().properties["h_range"] == [-4, 4]
    assert one.properties["anneal_offset_step"] < 0


def test_a_list_of_zeros_and_parameters_of_none_are_taken():
    reads = SAMPLER.sample_ising([0] * 5760, {(A, B): -50}, auto_scale=None, num_reads=None, seed=0)
    assert (set(reads.variables), reads.first.energy, len(reads.info["problem_id"])) == (
        {A, B},
        -50,
        36,
    )
    with pytest.raises(dimod.BinaryQuadraticModelStructureError):
        SAMPLER.sample_ising([1] * 5760, {})


@pytest.mark.parametrize(
    "schedule",
    [[[0, 0], [5, 0.6], [10, 0.3], [20, 1]], [[t, t / 12] for t in range(13)], [[0], [1]]],
)
def test_schedules_that_ocean_refuses(schedule):
    with pytest.raises(ValueError, match=r"schedule|forward") as refusal:
        SAMPLER.validate_anneal_schedule(schedule)
    assert "cycle" not in str(refusal.value)


def test_nodes_have_their_coordinates():
    assert SAMPLER.to_networkx_graph().nodes[30]["pegasus_index"] == (0, 0, 2, 0)
    assert "zephyr_index" in EmulatorSampler("Advantage2").to_networkx_graph().nodes[1000]


def test_a_forecast_quotes_the_most_similar_real_jobs_or_none(monkeypatch):
    shapes = {
        1.5: Shape(400, 7, 20, False),
        4.0: Shape(400, 1, 20, False),
        1.1: Shape(400, 7, 1000, False),
    }
    cells = [
        {"device": "Advantage_system6", "shape": shape, "ratio": ratio}
        for ratio, shape in shapes.items()
    ]
    monkeypatch.setattr(accuracy, "checks", lambda: {"cells": cells})
    graph = SAMPLER.to_networkx_graph()
    clique = embed_bqm(
        dimod.generators.ran_r(1, 50, seed=0),
        pegasus.find_clique_embedding(50, target_graph=graph),
        graph,
    )

    def said(sampler=SAMPLER, **parameters):
        return sampler.sample(clique, **parameters).info["forecast"]

    assert "factor of 1.50. The real chip gave better" in said()
    offsets = np.where(np.arange(5760) == A, 0.1, 0)
    for text in (
        said(annealing_time=150),
        said(anneal_offsets=offsets),
        said(EmulatorSampler(noise_h=0)),
    ):
        assert text.startswith("Nothing was checked")
        assert "up to 4.0" in text


def test_records_carry_the_forecasts_error():
    small = {"bits": 4, "reads": 2}
    checked, not_checked = (
        qdp.solve(x, backend="emulator", settings=small).to_dict() for x in ("hybrid", "one-shot")
    )
    assert (checked["details"]["forecast_checked"], not_checked["details"]["forecast_checked"]) == (
        True,
        False,
    )
    assert 1 < checked["details"]["forecast_error"] < not_checked["details"]["forecast_error"]

"""The classical rivals as back ends, and the replay of a chip's whole ladder."""

import dimod
import pytest

import qdp
from qdp.suites.model_suite import suite_for_model
from tests.support.exact_problems import model_of
from tests.support.helpers import records

SMALL = {"name": "entry", "width": 2, "periods": 2}


@pytest.mark.parametrize(
    ("backend", "options"), [("renormalise", {"threads": 2}), ("tabu", {"timeout": 2})]
)
def test_a_rival_finds_the_best_answer_and_gets_no_qpu_time(backend, options):
    bqm = dimod.generators.ran_r(5, 14, seed=1)
    settings = {"model": model_of(bqm), "reads": 8, "backend.options": options}
    made = qdp.solve("path", backend=backend, settings=settings).to_dict()
    assert made["details"]["value"] == dimod.ExactSolver().sample(bqm).first.energy
    assert (made["qpu"], made["threads"]) == (None, options.get("threads", 1))


def test_every_race_of_a_qubo_has_all_three_rivals():
    suite = suite_for_model(model_of(dimod.generators.ran_r(5, 6, seed=1)))
    assert {"sa", "renormalise", "tabu"} <= {case.backend for case in suite.cases}


def test_a_suites_memory_limit_skips_what_needs_more():
    case = {"solver": "backward-induction", "sweep": {"model.width": [2, 4]}}
    table = {"memory_gb": 0.001, "repeats": 1, "model": {"name": "entry"}, "case": [case]}
    small, large = records(qdp.run(table, out="out"))
    assert (small["status"], large["status"]) == ("ok", "skipped")
    assert "memory_gb" in large["message"]


def test_a_replay_of_the_ladder_has_the_rungs_that_set_chain_strength():
    case = {"solver": "path", "backend": "emulator", "curve": True, "settings": {"anneal_us": 5}}
    suite = {"repeats": 1, "controls": False, "model": SMALL, "case": [case]}
    qdp.run(suite, out="first")
    qdp.run(suite, out="again", backend="replay", settings={"backend.source": "first"})
    first, again = records("first"), records("again")
    assert [x["label"].replace("replay", "emulator") for x in again] == [x["label"] for x in first]
    assert sum("chain_prefactor" in x["label"] for x in again) == 4
    for key in ("value", "qubits", "broken_chain_share"):
        assert [x["details"][key] for x in again] == [x["details"][key] for x in first]


@pytest.mark.parametrize("timeout", [-1, "x", 1.5])
def test_tabu_refuses_a_time_out_that_is_no_count_of_milliseconds(timeout):
    settings = {"model.name": "entry", "model.width": 2, "backend.options.timeout": timeout}
    with pytest.raises(qdp.InputError, match="whole number of milliseconds"):
        qdp.solve("path", backend="tabu", settings=settings)

"""The real DWaveSampler against a server on loopback."""

import errno
import json
import logging
import subprocess
from pathlib import Path

import numpy as np
import pytest

import qdp
from qdp.backends import archive
from qdp.backends.qpu import Qpu
from tests.support.helpers import QDP, answers, cli, prepared, records, run, suite, wait_until
from tests.support.sapi import TOKEN

SUITE = 'repeats = 3\ncontrols = false\n[[case]]\nsolver = "hybrid"\n'
SUITE += 'backend = "qpu"\nsettings.reads = 20\n'


def solve(solver, settings=None, **options):
    return qdp.solve(solver, backend="qpu", settings=settings, **options).to_dict()


def saved(record):
    return [
        archive.load(path)
        for path in sorted(Path(record["details"]["saved_in"]).glob("samples/*/*/*.npz"))
    ]


def no_token_in(folder):
    return not any(
        TOKEN.encode() in path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()
    )


def test_hybrid_records_the_solver_and_its_measured_time(sapi):
    record = solve("hybrid")
    assert [job["params"] for job in sapi.jobs] == 2 * [
        {
            "anneal_schedule": [[0, 0], [20, 1]],
            "answer_mode": "raw",
            "auto_scale": True,
            "num_reads": 100,
        }
    ]
    assert (record["details"]["device"], record["details"]["graph_id"]) == (
        "Advantage_test",
        "01aaaaaaaa",
    )
    assert (record["qpu"]["source"], record["qpu"]["submissions"], record["qpu"]["reads"]) == (
        "measured",
        2,
        200,
    )
    assert record["qpu"]["access_us"] == sum(
        job["reads"].info["timing"]["qpu_access_time"] for job in sapi.jobs
    )
    for job, submission in zip(sapi.jobs, saved(record), strict=True):
        assert (submission.reads == (job["reads"].record.sample > 0)).all()
    assert no_token_in("runs")
    (properties,) = Path(record["details"]["saved_in"]).glob("devices/*.json")
    modelled = qdp.solve(
        "hybrid", backend="emulator", settings={"backend.device": properties}
    ).to_dict()
    assert (modelled["details"]["device"], modelled["qpu"]["access_us"]) == (
        "Advantage_test",
        record["qpu"]["access_us"],
    )


@pytest.mark.parametrize(
    ("solver", "chip", "offset"), [("one-shot", 0, 0.09), ("multi-anneal", 1, 0.45)]
)
def test_what_a_reverse_anneal_puts_on_the_wire(sapi, solver, chip, offset):
    sapi.at_full_size()
    settings = {
        "reads": 6,
        "backend.topology": ["pegasus", "zephyr"][chip],
        "backend.chain_strength": 9,
    }
    record = solve(solver, settings)
    (job,), (submission,) = sapi.jobs, saved(record)
    sent, chains = job["params"], submission.header.chains
    program = prepared(solver, "random").programs[0]
    assert job["solver"] == sapi.chips[chip].identity
    assert sent["anneal_schedule"] == [list(point) for point in program.schedule]
    assert (sent["reinitialize_state"], sent["answer_mode"]) == (solver == "one-shot", "raw")
    offsets, state = np.array(sent["anneal_offsets"]), np.array(sent["initial_state"])
    assert len(offsets) == len(state) == sapi.chips[chip].properties["num_qubits"]
    for group, sign in zip(program.turns.groups, (1, -1), strict=True):
        assert {x for name in group.variables for x in offsets[chains[name]]} == {sign * offset}
        assert set(state[chains[group.activation]]) == {-1}
    assert all(set(state[chain]) in ({1}, {-1}) for chain in chains.values())
    assert (
        set(np.flatnonzero(offsets))
        == set(np.flatnonzero(state != 3))
        == set(job["problem"].variables)
    )
    assert min(job["problem"].quadratic.values()) == -9

    # With chains intact, the physical problem differs from the logical one by a constant.
    states = [
        {name: int(x) for name, x in zip(chains, row, strict=True)}
        for row in np.random.default_rng(0).integers(2, size=(4, 156))
    ]
    physical = [
        {q: 2 * s[name] - 1 for name, chain in chains.items() for q in chain} for s in states
    ]
    assert np.ptp(job["problem"].energies(physical) - program.qubo.energies(states)) < 1e-6

    reads = job["reads"]
    votes = [
        reads.record.sample[:, [reads.variables.index(q) for q in chain]]
        for chain in chains.values()
    ]
    assert record["details"]["broken_chain_share"] == pytest.approx(
        np.mean([np.ptp(x, axis=1) > 0 for x in votes])
    )


def test_an_offset_is_cut_to_what_every_qubit_of_the_chain_allows(sapi):
    properties = sapi.chips[0].properties
    properties["anneal_offset_ranges"] = [
        [low, min(high, 0.3 + q % 7 / 100)]
        for q, (low, high) in enumerate(properties["anneal_offset_ranges"])
    ]
    record = solve("multi-anneal", {"reads": 2, "bits": 3})
    chain, offsets = saved(record)[0].header.chains["xp"], sapi.jobs[0]["params"]["anneal_offsets"]
    assert {offsets[q] for q in chain} == {min(0.3 + q % 7 / 100 for q in chain)}
    assert "were cut" in " ".join(record["warnings"])


def test_a_split_job_carries_its_state_on_and_sums_its_time(sapi):
    sapi.chips[0].properties["num_reads_range"] = [1, 4]
    record = solve("multi-anneal", {"reads": 10, "bits": 3})
    assert [job["params"]["num_reads"] for job in sapi.jobs] == [4, 4, 2]
    for before, after in zip(sapi.jobs, sapi.jobs[1:], strict=False):
        reads = before["reads"]
        assert [
            after["params"]["initial_state"][q] for q in reads.variables
        ] == reads.record.sample[-1].tolist()
    assert (record["qpu"]["submissions"], record["qpu"]["anneal_us"]) == (3, 230)
    assert record["qpu"]["programming_us"] == pytest.approx(3 * 15251.28)


def test_occurrences_are_counted_and_missing_timing_stays_missing(sapi):
    sapi.aggregate, sapi.with_timing = True, False
    qpu = solve("hybrid", {"bits": 2, "backend.solver": "Advantage2_test"})["qpu"]
    assert len(sapi.jobs[0]["reads"].aggregate()) < 100
    assert (qpu["reads"], qpu["access_us"], qpu["programming_us"], qpu["anneal_us"]) == (
        200,
        None,
        None,
        None,
    )


def test_the_estimate_agrees_with_the_clients_own(sapi):
    backend, program = (
        Qpu(topology="zephyr"),
        prepared("one-shot", "random", {"bits": 3}).programs[0],
    )
    job = backend.place(program)
    options = {key: job.parameters[key] for key in ("anneal_schedule", "reinitialize_state")}
    theirs = backend._live.estimate_qpu_access_time(
        len(job.layout.qubits), 200, initial_state={0: 1}, **options
    )
    assert backend.estimate(program).access_us == pytest.approx(theirs)
    backend.close()


def test_with_no_token_nothing_is_contacted(sapi, monkeypatch):
    monkeypatch.delenv("DWAVE_API_TOKEN")
    for result in (cli("solve", "hybrid", "--backend", "qpu"), cli("run", suite(SUITE))):
        assert result.exit_code == 2
        assert "DWAVE_API_TOKEN" in result.stderr
    dry = cli("run", suite(SUITE), "--dry-run")
    assert (dry.exit_code, sapi.requests, Path("runs").exists()) == (0, [], False)
    assert (
        "Estimated QPU time: 0.230 s" in dry.stdout
    )  # 6 x (34.7 ms + 20 x 182 µs) on Advantage2_system1


def test_a_run_over_the_limit_is_refused_before_any_submission(sapi):
    assert "0.10" in cli("run", suite(SUITE), "--dry-run").stdout
    for arguments in (
        ["run", suite(SUITE), "--max-qpu-seconds", 0.1],
        ["run", suite(SUITE), "--repeats", 300],
        ["solve", "hybrid", "--backend", "qpu", "--set", "reads=100000"],
    ):
        result = cli(*arguments)
        assert (result.exit_code, sapi.jobs) == (2, [])
        assert "--max-qpu-seconds" in result.stderr


@pytest.mark.slow
def test_the_backend_option_moves_a_suite_to_the_qpu_and_pays_once(sapi):
    sapi.at_full_size()
    plan = cli("run", "paper", "--backend", "qpu", "--repeats", 1, "--dry-run").stdout
    labels = [line.split("  ")[0].strip() for line in plan.splitlines()]
    assert (labels.count("hybrid on qpu"), labels.count("hybrid on random")) == (1, 1)
    assert "on neal" not in plan
    assert "on emulator" not in plan


def test_a_bad_token_is_explained_and_never_shown(sapi, monkeypatch, caplog):
    monkeypatch.setenv("DWAVE_API_TOKEN", "DEV-wrong-and-secret")
    caplog.set_level(logging.DEBUG, "dwave.cloud")
    result = cli("run", suite(SUITE))
    assert result.exit_code == 1
    assert "refused the API token" in result.stderr
    assert caplog.text
    assert "wrong-and-secret" not in result.output + caplog.text


def test_no_online_solver_is_explained(sapi):
    sapi.chips[0].status = "OFFLINE"
    with pytest.raises(qdp.RunError, match="no online QPU matches"):
        solve("hybrid", {"backend.topology": "pegasus"})


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("reject", "Insufficient"),
        ("fail", "Internal fault"),
        ("offline", "offline"),
        ("graph", "graph may have changed"),
    ],
)
@pytest.mark.slow
def test_a_failed_job_keeps_what_was_finished_and_resumes_without_paying_twice(
    sapi, fault, message
):
    def change_graph():
        sapi.chips[0].lose(next(iter(sapi.jobs[0]["problem"].variables)), "02bbbbbbbb")

    sapi.faults[3] = change_graph if fault == "graph" else fault
    first = run(suite(SUITE), "out")
    assert [record["status"] for record in first] == ["ok", "unavailable", "unavailable"]
    assert message in first[1]["message"]
    assert (len(sapi.jobs), no_token_in("out")) == (4, True)

    again = run(suite(SUITE), "out")
    assert (again[0], [record["status"] for record in again]) == (first[0], ["ok"] * 3)
    assert len(sapi.finished) == 6
    assert (again[1]["time"]["wall_s"], again[1]["qpu"]["submissions"]) == (None, 2)
    assert again[2]["details"]["graph_id"] == sapi.chips[0].graph_id


def test_after_a_time_out_the_answer_is_fetched_and_not_bought_again(sapi):
    sapi.faults[1] = "stall"
    with pytest.raises(qdp.RunError, match="timed out"):
        solve("hybrid", {"backend.timeout": 1})
    sapi.stalled.clear()
    assert solve("hybrid", {"backend.timeout": 1})["qpu"]["reads"] == 200
    assert len(sapi.jobs) == 2


@pytest.mark.parametrize("writes", range(7))
def test_a_disk_that_fills_at_any_point_costs_no_second_job(sapi, monkeypatch, writes):
    allowed = iter([archive.write_atomically] * writes)

    def full(path, data):
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(archive, "write_atomically", lambda *what: next(allowed, full)(*what))
        with pytest.raises(qdp.RunError, match="No space left"):
            solve("hybrid")
    assert (solve("hybrid")["status"], len(sapi.jobs)) == ("ok", 2)


def test_a_job_that_the_service_has_forgotten_is_sent_again_once_its_receipt_is_deleted(sapi):
    sapi.faults[0] = "stall"
    for message in ("timed out", "Not found"):
        with pytest.raises(qdp.RunError, match=message):
            solve("hybrid", {"backend.timeout": 1})
        sapi.finished.clear()
    next(Path("runs").rglob("*.sent.json")).unlink()
    assert solve("hybrid", {"backend.timeout": 1})["status"] == "ok"


@pytest.mark.slow
def test_a_run_killed_while_a_job_is_queued_gives_the_same_answers_and_pays_once(sapi):
    sapi.faults[3] = "stall"
    with subprocess.Popen([*QDP, "run", suite(SUITE), "--out", "out"]) as process:
        wait_until(
            lambda: any(
                "job-3" in path.read_text()
                for path in Path("out").glob("samples/*/1/0001.sent.json")
            )
        )
        process.kill()
    sapi.stalled.clear()
    resumed = run(suite(SUITE), "out")
    assert len(sapi.jobs) == 6
    sapi.finished.clear()  # The server seeds each job by its count of finished ones.
    assert answers(resumed) == answers(run(suite(SUITE), "unbroken"))


@pytest.mark.slow
def test_replay_gives_each_case_its_own_reads():
    text = (
        'repeats = 1\n[[case]]\nsolver = "multi-anneal"\nbackend = "emulator"\nsettings.bits = 3\n'
    )
    path = suite(text + 'sweep.selection = ["paper", "adjusted"]')
    first, again = (
        run(path, "out"),
        run(path, "again", backend="replay", settings={"backend.source": "out"}),
    )
    assert [r["parameters"] for r in again] == [r["parameters"] for r in first]


def test_replay_scores_saved_reads_with_no_server(sapi):
    paid = run(suite(SUITE), "out")
    sapi.requests.clear()
    replayed = run(suite(SUITE), "again", backend="replay", settings={"backend.source": "out"})
    assert [(r["parameters"], r["qpu"]) for r in replayed] == [
        (r["parameters"], r["qpu"]) for r in paid
    ]
    assert ({r["time"]["wall_s"] for r in replayed}, sapi.requests) == ({None}, [])
    assert records("out") == paid


@pytest.mark.parametrize(
    "change", [{"reads": 7}, {"model.beta": 0.96}, {"x3_range": [0, 4]}, {"offset": 0.2}]
)
def test_replay_allows_other_post_processing_but_not_another_program(change):
    settings = {"reads": 20, "bits": 3, "offset": 0.05}
    first = qdp.solve("multi-anneal", backend="emulator", settings=settings, out="out").to_dict()
    settings["backend.source"] = "out"
    result = cli(
        "solve",
        "multi-anneal",
        "--backend",
        "replay",
        "--json",
        *(f"--set={k}={v}" for k, v in settings.items()),
    )
    assert json.loads(result.stdout)["parameters"] == first["parameters"]
    adjusted = qdp.solve(
        "multi-anneal", backend="replay", settings=settings | {"selection": "adjusted"}
    ).to_dict()
    assert adjusted["parameters"] != first["parameters"]
    assert adjusted["qpu"]["source"] == "modelled"
    with pytest.raises(qdp.InputError, match="another program"):
        qdp.solve("multi-anneal", backend="replay", settings=settings | change)

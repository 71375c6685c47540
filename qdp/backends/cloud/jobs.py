"""Send a job at most once, and wait for its answer."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

import dimod
from dwave.cloud.coders import decode_qp_numpy, encode_problem_as_qp

from qdp.backends.cloud.failures import Redirected, Refusal, TransientError, by_status, quoted
from qdp.backends.cloud.service import Deadline, Service
from qdp.support.errors import ServiceError
from qdp.support.heartbeat import heartbeat

Status = dict[str, Any]

# D-Wave documents no bound on how late it may accept a job whose reply was lost.
# This is how long qdp looks for one.
SETTLE_S = 300.0
FIRST_LOOK_S = 0.25
LONGEST_LOOK_S = 10.0
# The service says the same of a job that does not exist and of one that this token may not see.
NOT_FOUND = 404
EXPIRED = 410
LONG_POLL_S = 30
DEAD = ("FAILED", "CANCELLED")
NO_LONGER_KEPT = (
    "D-Wave no longer has the job's answer, which has expired. "
    "The same command sends the job anew, which is billed again"
)


class DeadJob(ServiceError):
    """The job is known to have no answer, now or later. Only then may it be sent anew."""

    def __init__(self, cause: str, said: str) -> None:
        if "graph" in said.casefold():
            cause += ". The solver's graph may have changed; the next run embeds on the new one"
        super().__init__(f"{cause} ({quoted(said)}).")


class UnseenJob(ServiceError):
    """The service does not show the job here, though another token or endpoint might see it."""


def encoded(
    solver: Any,
    ising: dimod.BinaryQuadraticModel,
    parameters: dict[str, Any],
    label: str,
) -> dict[str, Any]:
    """Return a job in the form that the service takes."""
    quadratic = {pair: float(bias) for pair, bias in ising.quadratic.items()}
    return {
        "solver": solver.identity.dict(),
        "data": encode_problem_as_qp(solver, dict(ising.linear), quadratic, float(ising.offset)),
        "type": "ising",
        "params": solver.reformat_parameters(
            "ising",
            dict(parameters),
            solver.properties,
            inplace=True,
        ),
        "label": label,
    }


def find(service: Service, label: str, sent_at: float, deadline: Deadline) -> Status | None:
    """Return the job with this label, or None if it is still not listed SETTLE_S after sending."""
    settles_at = min(sent_at, time.time()) + SETTLE_S
    pause = FIRST_LOOK_S
    minutes = f"{SETTLE_S / 60:.0f} minutes"
    with heartbeat(f"Looking for a job that D-Wave may have accepted, for up to {minutes}"):
        while True:
            left = settles_at - time.time()
            listed = deadline.until_answered(partial(service.statuses, label=label))
            # The service matches parts of labels too.
            ours = [status for status in listed if _is_ours(status, label)]
            if ours or left <= 0:
                return min(ours, key=lambda status: status.get("status") in DEAD, default=None)
            so_far = f"no trace yet of a job that may be paid for; it has {left:.0f} s to appear"
            deadline.pause(min(pause, left), so_far)
            pause = min(2 * pause, LONGEST_LOOK_S)


def _is_ours(status: Any, label: str) -> bool:
    return isinstance(status, dict) and status.get("label") == label and bool(status.get("id"))


def send(
    service: Service,
    job: dict[str, Any],
    deadline: Deadline,
    note: Callable[[float], None],
) -> Status:
    """Submit a job, and submit it again only if the service is known not to have it.

    `note` stores the last moment at which the job may have reached the service, or 0 for never.
    """
    failures = 0
    while True:
        upload = service.packed(job)
        note(time.time())
        try:
            reply = deadline.once(partial(service.post, upload))
            return _accepted(reply, job["label"])
        except Refusal as refusal:
            raise DeadJob("D-Wave rejected the job", str(refusal).rstrip(".")) from None
        except Redirected:
            note(0)
            raise
        except TransientError as failure:
            may_have_arrived = not (upload.withdraw() or failure.had_no_effect)
            note(time.time() if may_have_arrived else 0)
            failures += 1
            deadline.back_off(failure, failures)
            if may_have_arrived:
                return _found_after(failure, service, job["label"], deadline)
        except ServiceError:  # Such as the time running out with the request still open.
            note(0 if upload.withdraw() else time.time())
            raise


def _accepted(reply: Any, label: str) -> Status:
    """Return our job from the reply to its submission. Any other job in it is ignored."""
    statuses = reply if isinstance(reply, list) else []
    for status in statuses:
        if _is_ours(status, label):
            return dict(status)
    match statuses:
        case [{"error_code": int(code)} as rejection] if "id" not in rejection:
            raise by_status(code, str(rejection.get("error_msg")))
    raise TransientError("the reply did not name the job")


def _found_after(
    failure: TransientError, service: Service, label: str, deadline: Deadline
) -> Status:
    """Return a job whose submission got no clear reply, or stop if it does not appear."""
    if found := find(service, label, time.time(), deadline):
        return found
    raise ServiceError(
        f"D-Wave gave no clear answer to a job ({failure}), and has not listed it since. "
        f"It was not sent again. The same command looks for its label, {label}, once more, "
        "and then sends it anew.",
    ) from None


def answer(
    service: Service,
    status: Status,
    label: str | None,
    deadline: Deadline,
) -> dimod.SampleSet:
    """Wait for a job to end, and return its reads. `status` may hold the job's id alone.

    It takes nothing from the solver, whose graph may have changed since.
    """
    last_seen = time.time() if "status" in status else 0
    pause = 0.0
    while not (status.get("status") == "COMPLETED" and status.get("answer")):
        _check_alive(status)
        deadline.pause(pause)
        started = time.perf_counter()
        status = _followed(service, status, label, last_seen, deadline)
        # A long poll does its own waiting. One that returns at once must not be repeated at once.
        has_waited = time.perf_counter() - started > 1
        pause = 0 if has_waited else min(max(2 * pause, 0.01), 0.5)
    return _decoded(status)


def _check_alive(status: Status) -> None:
    if status.get("status") in DEAD:
        said = str(status.get("error_message") or status["status"])
        if "offline" in said.casefold():
            raise DeadJob("the solver is offline", said)
        raise DeadJob("D-Wave failed or cancelled the job", said)


def _followed(
    service: Service,
    status: Status,
    label: str | None,
    last_seen: float,
    deadline: Deadline,
) -> Status:
    """Return a job's next status. Where its id leads to no job of ours, go by its label."""
    try:
        latest = _latest(service, status, deadline)
    except Refusal as refusal:
        if refusal.code == EXPIRED:
            raise DeadJob(NO_LONGER_KEPT, str(refusal).rstrip(".")) from None
        if refusal.code != NOT_FOUND:
            raise
        trouble = f"D-Wave does not show the job {status['id']} ({refusal.said})."
    else:
        if label is None or latest.get("label", label) == label:
            return latest
        trouble = f"the job {status['id']} at this endpoint is not the one that qdp sent."
    if label and (found := find(service, label, last_seen, deadline)):
        return found
    raise UnseenJob(trouble)


def _latest(service: Service, status: Status, deadline: Deadline) -> Status:
    """Ask for a job's status, with its answer if it has one."""
    problem_id = status["id"]
    if status.get("status") != "COMPLETED":
        wait = int(max(1, min(LONG_POLL_S, deadline.left)))
        listed = deadline.until_answered(partial(service.statuses, id=problem_id, timeout=wait))
        status = next((each for each in listed if each.get("id") == problem_id), {})
        if status.get("answer") or status.get("status") not in (None, "COMPLETED"):
            return status
    return deadline.until_answered(partial(service.problem, problem_id))


def _decoded(status: Status) -> dimod.SampleSet:
    """Return the reads and the timing of a completed job."""
    try:
        result = decode_qp_numpy({"type": "ising", "answer": dict(status["answer"])})
    except (KeyError, ValueError, TypeError, IndexError) as error:
        raise ServiceError(f"D-Wave's answer cannot be decoded ({type(error).__name__}).") from None
    qubits = result["active_variables"].tolist()
    counts = {"num_occurrences": result["num_occurrences"]} if "num_occurrences" in result else {}
    return dimod.SampleSet.from_samples(
        (result["solutions"][:, qubits], qubits),
        dimod.SPIN,
        result["energies"],
        info={"timing": result.get("timing") or {}, "problem_id": status["id"]},
        **counts,
    )

"""Make requests to D-Wave's Solver API, with retries that end at a deadline.

They go through its own client's sessions. The client's job queue is not used: it cannot tell a
refused job from one whose reply was lost, and cannot be left while it waits.
"""

import hashlib
import io
import json
import threading
import time
import zlib
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, TypeVar
from urllib.parse import urljoin, urlsplit

import requests
from dwave.cloud.client.qpu import Client
from dwave.cloud.exceptions import SolverNotFoundError

from qdp.backends.cloud import credentials, guard
from qdp.backends.cloud.failures import Redirected, TransientError, by_status, sorted_out
from qdp.support import interrupts
from qdp.support.errors import InputError, ServiceError

T = TypeVar("T")

FIRST_PAUSE_S = 0.25
LONGEST_PAUSE_S = 15.0
# After this many failures in a row the service counts as down, even if there is time left.
MOST_TRIES = 10
TIMED_OUT = (
    "timed out waiting for D-Wave. The same command goes on from here, "
    "and you may give it a longer backend.timeout if you like"
)


class Deadline:
    """The time left for one piece of work, and the pauses between its tries."""

    def __init__(self, seconds: float) -> None:
        self._end = time.perf_counter() + seconds
        self.retries = 0

    @property
    def left(self) -> float:
        """The seconds until the deadline."""
        return self._end - time.perf_counter()

    def pause(self, seconds: float, after: object = None) -> None:
        """Sleep, unless that would pass the deadline. `after` is what the error then quotes."""
        if seconds >= self.left:
            last_answer = f" (last answer: {after})" if after else ""
            raise ServiceError(f"{TIMED_OUT}{last_answer}.")
        time.sleep(seconds)

    def back_off(self, failure: TransientError, failures: int) -> None:
        """Pause after a failure, for longer the more there have been."""
        self.retries += 1
        if failures >= MOST_TRIES:
            raise ServiceError(f"D-Wave's service failed {failures} times in a row ({failure}).")
        doubled = min(FIRST_PAUSE_S * 2 ** (failures - 1), LONGEST_PAUSE_S)
        self.pause(max(failure.wait_s, doubled), failure)

    def once(self, request: Callable[[], T]) -> T:
        """Make a request in a thread, which the deadline and Ctrl-C can abandon at once."""
        outcome: Future[T] = Future()

        def run() -> None:
            guard.allow_this_thread()
            try:
                outcome.set_result(request())
            except Exception as error:
                outcome.set_exception(sorted_out(error))

        self.pause(0)
        threading.Thread(target=run, daemon=True).start()
        if not interrupts.first_done([outcome], self.left):
            raise ServiceError(f"{TIMED_OUT}.")
        if failure := outcome.exception():
            raise failure from None  # Its cause may quote the token.
        return outcome.result()

    def until_answered(self, request: Callable[[], T]) -> T:
        """Repeat a request that costs nothing, until it is answered or refused."""
        failures = 0
        while True:
            try:
                return self.once(request)
            except TransientError as failure:
                failures += 1
                self.back_off(failure, failures)


class Upload(io.BytesIO):
    """A job's bytes, which know whether any of them has left this machine.

    They are read only once there is a connection. So a job that was never read was never sent,
    whether a name, a route, a proxy, a certificate or a time-out was the cause.
    """

    def __init__(self, data: bytes) -> None:
        super().__init__(data)
        self._lock = threading.Lock()
        self._was_read = False
        self._is_withdrawn = False

    def read(self, size: int | None = -1, /) -> bytes:
        """Return the next bytes and note that they have left, unless the job was withdrawn."""
        with self._lock:
            if self._is_withdrawn:
                raise OSError("the job was withdrawn")
            self._was_read = True
        return super().read(size)

    def withdraw(self) -> bool:
        """Keep the job from ever being sent, and return False if it is too late for that."""
        with self._lock:
            self._is_withdrawn = not self._was_read
            return self._is_withdrawn


def _check_redirect(response: requests.Response, **_: Any) -> None:
    """Let a job follow only a redirect that repeats its POST, on the same host.

    After a 301, 302 or 303, `requests` would send a GET, whose answer is a list of old jobs.
    """
    code = response.status_code
    if not 300 <= code < 400:
        return
    target = urljoin(response.url, response.headers.get("Location", ""))
    is_same_host = urlsplit(target).hostname == urlsplit(response.url).hostname
    if code in (307, 308) and response.is_redirect and is_same_host:
        return
    response.close()
    said = f"status {code}, to {target}"
    if code in (301, 307, 308):
        raise Redirected(said)
    # A server may answer 302 or 303 after it has done what was asked.
    raise TransientError(f"a redirect with {said}; check the endpoint with `dwave config inspect`")


class Service:
    """A connection to the service.

    Making one asks for no solver, so that an answer can be fetched whatever became of its machine.
    """

    def __init__(self, deadline: Deadline) -> None:
        config = credentials.configuration()
        if not config["token"]:
            raise InputError(credentials.NO_TOKEN)
        # With its cache on, the client can serve an old graph for an hour.
        # Its own retries know no deadline.
        config |= {"cache_enabled": False, "http_retry_total": 0}
        self._client = deadline.until_answered(lambda: Client(**config))
        self._session = self._client.create_session()

    @property
    def configured_solver(self) -> dict[str, Any]:
        """The solver's features that the user's configuration asks for, if any."""
        return dict(self._client.config.solver or {})

    def account_digest(self, label: str) -> str:
        """Return a digest that changes with the token or the endpoint, and reveals neither.

        A job's label is part of it, so that it cannot link one user's run folders either.
        """
        config = self._client.config
        account = f"{label} {config.endpoint.rstrip('/')} {config.token}"
        return hashlib.sha256(account.encode()).hexdigest()[:16]

    def solver(self, wanted: dict[str, Any], deadline: Deadline) -> Any:
        """Return the online QPU with most qubits among those that match, or None."""
        filters = {"order_by": "-num_active_qubits", **wanted}

        def find() -> Any:
            try:
                return next(iter(self._client.get_solvers(**filters)), None)
            except SolverNotFoundError:
                return None

        return deadline.until_answered(find)

    def packed(self, job: dict[str, Any]) -> Upload:
        """Return a job as `post` takes it."""
        data = json.dumps([job]).encode()
        return Upload(zlib.compress(data) if self._compresses else data)

    @property
    def _compresses(self) -> bool:
        return bool(self._client.config.compress_qpu_problem_data)

    def post(self, upload: Upload) -> Any:
        """Submit one job. This is the only request that costs money."""
        headers = {"Content-Encoding": "deflate"} if self._compresses else {}
        options = {"data": upload, "headers": headers, "hooks": {"response": _check_redirect}}
        return self._request("POST", "problems/", "problems", **options)

    def statuses(self, **query: Any) -> list[dict[str, Any]]:
        """Return the status of each job that matches a query."""
        found = self._request("GET", "problems/", "problems", params=query)
        if not isinstance(found, list) or not all(isinstance(status, dict) for status in found):
            raise TransientError("the reply was no list of jobs")
        return found

    def problem(self, problem_id: str) -> dict[str, Any]:
        """Return one job, with its answer if it has one."""
        found = self._request("GET", f"problems/{problem_id}/", "problem")
        if not isinstance(found, dict) or found.get("id") != problem_id:
            raise TransientError("the reply was not the job that was asked for")
        return found

    def _request(self, method: str, path: str, kind: str, **options: Any) -> Any:
        media_type = f"application/vnd.dwave.sapi.{kind}+json"
        self._session.set_accept(media_type=media_type, accept_version="~=3.0", ask_version="3.0.0")
        response = self._session.request(method, path, **options)
        if not response.ok:
            raise by_status(response.status_code, response.text, response)
        return json.loads(response.content)

    def close(self) -> None:
        """Close the client without waiting for its threads."""
        self._client.close(wait=False)

"""D-Wave's hardware, through dwave-system. Tested against a local stand-in for the service only."""

import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

import dimod
from pydantic import Field

from qdp.backends import archive
from qdp.backends.archive import Header
from qdp.backends.base import Execution
from qdp.backends.hardware import Hardware
from qdp.devices import rules
from qdp.devices.device import Device, named, to_json
from qdp.errors import InputError, ServiceError
from qdp.machine import disk_errors, write_atomically
from qdp.qubo.program import Program

NO_TOKEN = (
    "the qpu back end needs a D-Wave Leap API token, and none is configured. Run `dwave config create`, "
    "or set DWAVE_API_TOKEN. Nothing was contacted. The emulator back end needs no account."
)


def configuration() -> dict[str, Any]:
    """D-Wave's own settings, from its configuration file and the environment. Contacts nothing."""
    from dwave.cloud.config import load_config
    from dwave.cloud.config.exceptions import ConfigFileError

    try:
        return dict(load_config())
    except (ConfigFileError, ValueError):  # The parser's message quotes lines, which may hold the token.
        raise InputError("D-Wave's configuration cannot be read. Check it with `dwave config ls`.") from None


def has_token() -> bool:
    return bool((configuration().get("token") or "").strip())


class Qpu(Hardware):
    """A D-Wave QPU. It needs a Leap token, and each submission is billed."""

    solver: str | None = None
    topology: Literal["pegasus", "zephyr"] | None = None
    timeout: float = Field(default=600.0, gt=0)

    paid = True
    source = "measured"

    def check(self, program: Program) -> None:
        super().check(program)
        # Both generations have the same limits on schedules. The live solver is asked again later.
        rules.check_program(program, named("Advantage_system6"))

    @cached_property
    def sampler(self) -> Any:
        if not has_token():
            raise InputError(NO_TOKEN)
        from dwave.system import DWaveSampler

        configured = configuration()
        _keep_out_of_logs(configured["token"])
        # With its cache on, the client can serve an old graph for an hour.
        options: dict[str, Any] = {"cache_enabled": False, "polling_timeout": self.timeout}
        if self.solver:
            options["solver"] = self.solver.strip()
        elif self.topology or not configured.get("solver"):
            options["solver"] = {
                "topology__type__in": [self.topology] if self.topology else ["pegasus", "zephyr"],
                "anneal_schedule": True,
                "initial_state": True,
                "parameters__contains": "anneal_offsets",
                "order_by": "-num_active_qubits",
            }
        with _explained():
            return DWaveSampler(**options)

    @cached_property
    def target(self) -> Device:
        solver = self.sampler.solver
        graph = self.sampler.to_networkx_graph()
        return Device(solver.name, solver.graph_id, graph, dict(self.sampler.properties))

    def submit(
        self,
        ising: dimod.BinaryQuadraticModel,
        parameters: dict[str, Any],
        header: Header,
        path: Path | None,
        execution: Execution,
    ) -> tuple[Header, dimod.SampleSet]:
        sent = archive.load_receipt(path) if path else None
        if sent and sent.program != header.program:
            raise InputError(f"a job noted beside {path} belongs to another program. Choose another --out.")
        if path:
            with execution.untimed():
                self._save_properties(path)
        with _explained(path):
            if sent:
                execution.reused = execution.folder
                sampleset = self.sampler.client.retrieve_answer(sent.problem_id).sampleset
            else:
                if path:
                    with execution.untimed():
                        archive.reserve_receipt(path, header)
                sampleset = self.sampler.sample(ising, label="qdp", **parameters)
                sent = replace(header, problem_id=sampleset.wait_id(self.timeout))
                if path and sent.problem_id:
                    with execution.untimed():
                        archive.save_receipt(path, sent)
            sampleset.resolve()
        return sent, sampleset

    def _save_properties(self, reads: Path) -> None:
        """In the run folder, for `backend.device`. Reads are saved as RUN/samples/CASE/REPEAT/NUMBER.npz."""
        name = re.sub(r"[^\w.-]", "_", f"{self.target.name}-{self.target.graph_id}")
        path = reads.parents[3] / "devices" / f"{name}.json"
        if not path.exists():
            with disk_errors(path.parent):
                write_atomically(path, to_json(self.target))

    def close(self) -> None:
        if "sampler" in self.__dict__:
            self.__dict__.pop("sampler").client.close(wait=False)


@contextmanager
def _explained(path: Path | None = None) -> Iterator[None]:
    """Turn the client's errors into one plain message, which cannot hold the token."""
    import requests
    from dwave.cloud import api
    from dwave.cloud import exceptions as cloud

    try:
        yield
    except (
        api.exceptions.RequestError,
        requests.RequestException,
        cloud.PollingTimeout,
        cloud.CanceledFutureError,
        TimeoutError,
    ) as error:
        # Unless the job is known to be dead, its receipt stays, and the next try fetches its answer.
        dead = (
            cloud.SolverFailureError,
            cloud.SolverOfflineError,
            cloud.CanceledFutureError,
        )
        if path and (isinstance(error, dead) or getattr(error, "error_code", None) == 404):
            archive.drop_receipt(path)
        causes: list[tuple[Any, str]] = [
            (
                (api.exceptions.ResourceAuthenticationError, api.exceptions.ResourceAccessForbiddenError),
                "D-Wave refused the API token. Check it with `dwave ping`",
            ),
            (cloud.SolverOfflineError, "the solver is offline"),
            (cloud.SolverNotFoundError, "no online QPU matches; see `dwave solvers --list` and backend.solver"),
            (cloud.CanceledFutureError, "the job was cancelled"),
            (cloud.SolverFailureError, "D-Wave rejected or failed the job"),
            (
                (cloud.PollingTimeout, TimeoutError, requests.Timeout, api.exceptions.RequestTimeout),
                "the job timed out waiting for D-Wave; see backend.timeout",
            ),
        ]
        cause = next((text for kind, text in causes if isinstance(error, kind)), "D-Wave's service failed")
        said = _redacted(str(error), configuration().get("token") or "")
        if "graph" in said.casefold():
            cause += ". The solver's graph may have changed; the next run embeds on the new one"
        raise ServiceError(f"{cause} ({type(error).__name__}: {said or 'no detail'}).") from None


def _redacted(text: str, token: str) -> str:
    return text.replace(token.strip(), "[token]") if token.strip() else text


class _Redactor(logging.Filter):
    token = ""

    def filter(self, record: logging.LogRecord) -> bool:
        record.msg, record.args = _redacted(record.getMessage(), self.token), None
        return True


_REDACTOR = _Redactor()


def _keep_out_of_logs(token: str) -> None:
    """At its debug level the client logs its whole configuration."""
    _REDACTOR.token = token
    for name in list(logging.root.manager.loggerDict):
        if name.startswith("dwave"):
            logging.getLogger(name).addFilter(_REDACTOR)

"""D-Wave's hardware, through its cloud client. Tested only against a local stand-in."""

import contextlib
import time
import uuid
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

import dimod
import numpy as np
from dwave.cloud.config import validate_config_v1
from pydantic import Field, PrivateAttr

from qdp.backends import archive
from qdp.backends.archive import Header
from qdp.backends.base import Execution, Role
from qdp.backends.cloud import jobs, receipts
from qdp.backends.cloud.pins import Pin
from qdp.backends.cloud.receipts import Receipt
from qdp.backends.cloud.service import Deadline, Service
from qdp.backends.hardware import Hardware, Order
from qdp.devices import rules
from qdp.devices.device import Device, from_properties, named
from qdp.qubo.program import Program
from qdp.support.errors import AnotherProgramError, InputError, RunError, ServiceError

FULL_FEATURED = {
    "anneal_schedule": True,
    "initial_state": True,
    "parameters__contains": "anneal_offsets",
}
NO_MATCH = "no online QPU matches; see `dwave solvers --list` and backend.solver."
# Reading a solver's properties takes a moment, however short the time allowed for a job.
TO_CONNECT_S = 2.0


class Qpu(Hardware):
    """A D-Wave QPU. It needs a Leap token, and each submission is billed."""

    solver: str | None = Field(
        default=None,
        description="A machine's name. By default your configuration's, or else the largest.",
    )
    topology: Literal["pegasus", "zephyr"] | None = Field(
        default=None,
        description="Use only machines with this graph.",
    )
    timeout: float = Field(default=600.0, gt=0, le=1e6, description="Seconds to wait for a job.")
    _pin: Pin | None = PrivateAttr(None)

    paid = True
    source = "measured"

    @property
    def role(self) -> Role:
        """A real chip."""
        return Role.CHIP

    def check(self, program: Program) -> None:
        """Raise InputError if no D-Wave machine would take the program. Contacts nothing."""
        super().check(program)
        # Both generations have the same limits on schedules. The live solver is asked again later.
        rules.check_program(program, named("Advantage_system6"))

    def attach(self, samples: Path) -> None:
        """Learn the case's folder, and so where its run notes which machine it uses."""
        self._pin = Pin(samples, f"solver {self.solver}, topology {self.topology}")

    @cached_property
    def _service(self) -> Service:
        return Service(Deadline(self.timeout + TO_CONNECT_S))

    @cached_property
    def _live(self) -> Any:
        """The client's solver, or None if it is offline."""
        wanted: dict[str, Any]
        pinned = self._pin.name() if self._pin else None
        if pinned:
            wanted = {"name": pinned}
        elif self.solver:
            wanted = validate_config_v1({"solver": self.solver.strip()}).solver
        elif self._service.configured_solver and not self.topology:
            wanted = self._service.configured_solver
        else:
            topologies = [self.topology] if self.topology else ["pegasus", "zephyr"]
            wanted = FULL_FEATURED | {"topology__type__in": topologies}
        live = self._service.solver(wanted, Deadline(self.timeout + TO_CONNECT_S))
        if live and self.topology:
            actual = live.properties["topology"]["type"]
            if actual != self.topology:
                raise InputError(
                    f"backend.topology = {self.topology!r} contradicts {live.name}, "
                    f"which is {actual}.",
                )
        return live

    @cached_property
    def target(self) -> Device:
        """The run's machine, or as it was last seen, which is enough to fetch what was paid for."""
        if self._live:
            properties = dict(self._live.properties)
            graph = from_properties(properties).graph
            return Device(self._live.name, self._live.graph_id, graph, properties)
        name = self._pin.name() if self._pin else None
        if not self._pin or name is None:
            raise ServiceError(NO_MATCH)
        stand_in = named("Advantage2" if name.startswith("Advantage2") else "Advantage_system6")
        return self._pin.last_seen() or replace(stand_in, name=name)

    def submit(self, order: Order, execution: Execution) -> tuple[Header, dimod.SampleSet]:
        """Return an order's reads, from the job that an earlier command sent or from a new one."""
        path = order.path
        deadline = Deadline(self.timeout)
        if path is None:
            raise RunError("a QPU job needs a run folder, so that what is paid for is saved.")
        try:
            if earlier := self._sent_before(
                order.program,
                path,
                deadline,
                is_first=not execution.programs,
            ):
                execution.reused = execution.folder
            receipt, status = earlier or self._send(order, path, deadline, execution)
            receipt = replace(receipt, header=replace(receipt.header, problem_id=status["id"]))
            # On a full disk, the label still finds the job.
            with execution.untimed(), contextlib.suppress(RunError):
                receipts.save(path, receipt)
            sampleset = jobs.answer(self._service, status, receipt.job_label, deadline)
        except jobs.DeadJob:
            receipts.drop(path)
            raise
        except jobs.UnseenJob as unseen:
            raise ServiceError(f"{unseen} {receipts.advice(path)}") from None
        if deadline.retries:
            execution.warnings.append(
                "Requests to D-Wave were tried again, which is in the wall-clock time.",
            )
        return replace(receipt.header, problem_id=sampleset.info["problem_id"]), sampleset

    def _sent_before(
        self,
        program: Program,
        path: Path,
        deadline: Deadline,
        *,
        is_first: bool,
    ) -> tuple[Receipt, jobs.Status] | None:
        """Return the receipt and status of the job that the service has for this file, if any."""
        receipt = receipts.load(path)
        if receipt is None:
            return None
        status = self._job_of(receipt, deadline)
        if status is None:
            return None
        biases = None if receipt.biases is None else np.array(receipt.biases)
        if not archive.same_program(program, receipt.header.program, biases, is_first=is_first):
            raise AnotherProgramError(
                f"a job noted beside {path} belongs to another program. Choose another --out.",
            )
        return receipt, status

    def _job_of(self, receipt: Receipt, deadline: Deadline) -> jobs.Status | None:
        """Return the job that a receipt notes, or None if the service never got it."""
        if receipt.header.problem_id:
            return {"id": receipt.header.problem_id}
        label = receipt.job_label
        if not label:
            return None
        found = jobs.find(self._service, label, receipt.sent_at, deadline)
        is_same_account = receipt.account in (None, self._service.account_digest(label))
        if found is None and receipt.sent_at and not is_same_account:
            raise jobs.UnseenJob("D-Wave does not list a job that another token or endpoint sent.")
        return found

    def _send(
        self,
        order: Order,
        path: Path,
        deadline: Deadline,
        execution: Execution,
    ) -> tuple[Receipt, jobs.Status]:
        """Submit a new job, with its receipt saved first."""
        with execution.untimed():
            self._hold_to_one_machine()
        label = f"qdp-{uuid.uuid4().hex}"
        biases = order.program.identity[1].tolist()
        account = self._service.account_digest(label)
        receipt = Receipt(order.header, label, time.time(), biases, account)

        def note(sent_at: float) -> None:
            with execution.untimed():
                receipts.save(path, replace(receipt, sent_at=sent_at))

        job = jobs.encoded(self._live, order.ising, order.parameters, label)
        return receipt, jobs.send(self._service, job, deadline, note)

    def _hold_to_one_machine(self) -> None:
        """Note the run's machine, and refuse to send a job to any other."""
        pinned = (self._pin and self._pin.name()) or self.target.name
        if not self._live or pinned != self.target.name:
            raise ServiceError(
                f"this run uses {pinned}, which is offline, and a run never moves to another "
                "machine. What was paid for is kept. Run the same command when it is back.",
            )
        if self._pin:
            self._pin.keep(self.target)

    def close(self) -> None:
        """Close the connection. A later job opens a new one."""
        if "_service" in self.__dict__:
            self._service.close()
        for name in ("_service", "_live"):
            self.__dict__.pop(name, None)

"""One submission's reads and timing, as saved in a run folder's samples/."""

import io
import json
import zipfile
from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from qdp.backends.base import Execution
from qdp.devices import timing
from qdp.legacy.old_forecasts import with_old_forecast
from qdp.qubo.program import Program
from qdp.support.arrays import Bits, Floats, Ints
from qdp.support.errors import AnotherProgramError, InputError, UnsupportedError
from qdp.support.machine import disk_errors, write_atomically

FORMAT = 3


class NoSuchProgramError(AnotherProgramError, UnsupportedError):
    """No saved reads have this program's shape. A suite skips the case, which may be a new one."""


@dataclass(frozen=True)
class Header:
    """What is known of a submission when it is sent. Its fields are part of the stored format.

    Attributes
    ----------
    program : str
        The digest in `Program.identity`.
    label, repeat, seed
        The execution that sent it.
    device, graph_id, source
        The machine, its working graph, and whether its times are measured or modelled.
    chains, more_chains
        The qubits of each variable, in the first copy and in any further ones.
    problem_id
        D-Wave's identifier of the job.
    samples
        How many of the copies' reads the solver gets.
    flipped
        The qubits that the gauge flips.
    forecast, forecast_error, forecast_checked
        How far to trust the emulator.
    """

    program: str
    label: str
    repeat: int
    seed: int
    device: str
    graph_id: str
    source: timing.Source
    chains: dict[str, list[int]]
    problem_id: str | None = None
    more_chains: list[dict[str, list[int]]] = field(default_factory=list)
    samples: int | None = None
    flipped: list[int] = field(default_factory=list)
    forecast: str | None = None
    forecast_error: float | None = None
    forecast_checked: bool | None = None

    @property
    def copies(self) -> list[dict[str, list[int]]]:
        """The chains of every copy."""
        return [self.chains, *self.more_chains]

    @cached_property
    def qubits(self) -> list[int]:
        """Every qubit in use, in the order of the reads' columns."""
        return sorted(
            qubit for chains in self.copies for chain in chains.values() for qubit in chain
        )


@dataclass(frozen=True, eq=False)
class Submission:
    """A submission and the machine's answer to it.

    `reads`, shape (anneals, header.qubits), are the qubits' values with the gauge undone and broken
    chains left as they are.
    """

    header: Header
    biases: Floats
    timing: dict[str, Any]
    reads: Bits

    def belongs_to(self, program: Program, *, is_first: bool = True) -> bool:
        """Say whether these reads answer a program. `is_first` marks a solve's first program."""
        return same_program(program, self.header.program, self.biases, is_first=is_first)

    def decode(self, program: Program, execution: Execution) -> Bits:
        """Return the variables' values by majority vote of each chain, shape (samples, variables).

        The timing and other details are added to `execution`.
        """
        with execution.untimed():
            self._report_to(execution)
            columns, lengths = self._columns(program.variables)  # The same for every calibration.
        with execution.translating():
            ones, lengths = self._ones(columns, lengths)
            return np.asarray(2 * ones >= lengths, dtype=np.int8)  # A tie goes to 1, as in Ocean.

    def _report_to(self, execution: Execution) -> None:
        """Add this submission's broken chains, times, machine and forecast to an execution."""
        header, details = self.header, execution.details
        ones, lengths = self._ones(*self._columns(list(header.chains)))
        is_broken = (ones > 0) & (ones < lengths)
        execution.broken_chains += is_broken.mean(axis=1).tolist()
        execution.times.append(timing.from_info(self.timing, len(self.reads), header.source))
        if details.get("graph_id", header.graph_id) != header.graph_id:
            execution.warnings.append("The machine's working graph changed during this execution.")
        details.update(
            device=header.device,
            graph_id=header.graph_id,
            qubits=self.reads.shape[1],
            copies=len(header.copies),
            longest_chain=int(lengths.max()),
        )
        # Of a solve's submissions, the least trusted one speaks for all.
        worst_so_far = details.get("forecast_error") or 0
        if header.forecast and (header.forecast_error or 0) >= worst_so_far:
            details.update(
                forecast=header.forecast,
                forecast_error=header.forecast_error,
                forecast_checked=header.forecast_checked,
            )

    def _columns(self, names: Sequence[str]) -> tuple[Ints, Ints]:
        """Return the columns of these variables' chains, and the lengths, shape (copies, names)."""
        chains = [copy[name] for copy in self.header.copies for name in names]
        qubits = [qubit for chain in chains for qubit in chain]
        columns = np.searchsorted(self.header.qubits, qubits)
        lengths = np.array(list(map(len, chains)), dtype=np.int32)
        return columns.astype(np.int32), lengths.reshape(-1, len(names))

    def _ones(self, columns: Ints, lengths: Ints) -> tuple[Ints, Ints]:
        """Return how many qubits of each chain read 1, and its length: shapes (samples, names)."""
        starts = np.append(0, np.cumsum(lengths))
        entries = (np.ones(len(columns), np.int32), columns, starts)
        chain_by_qubit = sparse.csr_array(entries, (lengths.size, self.reads.shape[1]))
        ones = (chain_by_qubit @ self.reads.T).T.reshape(-1, lengths.shape[1])
        kept = slice(self.header.samples)
        return ones[kept], np.tile(lengths, (len(self.reads), 1))[kept]


def path_of(folder: Path, index: int) -> Path:
    """Return the file of an execution's submission with this index."""
    return folder / f"{index:04d}.npz"


def save(path: Path, submission: Submission) -> None:
    """Write a submission's file, and remove the receipt that stood for it until now."""
    # `asdict` would copy every chain, qubit by qubit, which takes longer than writing the file.
    header = {each.name: getattr(submission.header, each.name) for each in fields(Header)}
    meta = {"format": FORMAT, "header": header, "timing": submission.timing}
    packed = np.packbits(submission.reads, axis=1)
    data = io.BytesIO()
    np.savez_compressed(
        data, meta=json.dumps(meta).encode(), biases=submission.biases, reads=packed
    )
    write(path, data.getvalue())
    receipt_of(path).unlink(missing_ok=True)


def load(path: Path) -> Submission:
    """Read a submission that this or an earlier release saved, or raise InputError."""
    try:
        with np.load(path, allow_pickle=False) as data:
            meta = json.loads(data["meta"].item())
            biases, packed = data["biases"], data["reads"]
        version = meta["format"]
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile) as error:
        raise InputError(
            f"the saved reads in {path} cannot be read ({type(error).__name__})."
        ) from None
    if version > FORMAT:
        raise InputError(
            f"{path} was saved by a newer qdp (format {version}). Upgrade qdp to read it."
        )
    header = Header(**with_old_forecast(meta["header"], version))
    reads = np.unpackbits(packed, axis=1, count=len(header.qubits)).astype(np.int8)
    return Submission(header, biases, meta["timing"], reads)


def receipt_of(path: Path) -> Path:
    """Return the file that notes a job while its reads are not yet saved in `path`."""
    return path.with_suffix(".sent.json")


def write(path: Path, data: bytes) -> None:
    """Write a whole file or none of it, and raise RunError if the disk fails."""
    with disk_errors(path.parent):
        write_atomically(path, data)


def same_program(program: Program, exact: str, biases: Floats | None, *, is_first: bool) -> bool:
    """Say whether a program has this digest and, to within rounding, these biases.

    A solve's later programs are small corrections, in which rounding weighs more.
    """
    our_exact, ours = program.identity
    slack = (1e-9 if is_first else 1e-5) * np.abs(ours).max(initial=0)
    return exact == our_exact and (biases is None or np.allclose(biases, ours, rtol=0, atol=slack))

"""One submission's reads and timing, as saved in a run folder's samples/."""

import io
import json
import zipfile
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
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
    """What is known of a submission when it is sent.

    `chains` are the qubits of each variable, and `more_chains` those of any further copies. `samples` is how many of
    the copies' reads the solver gets. `flipped` is the gauge. The last three fields say how far to trust the emulator.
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
        return [self.chains, *self.more_chains]

    @cached_property
    def qubits(self) -> list[int]:
        return sorted(
            qubit for chains in self.copies for chain in chains.values() for qubit in chain
        )


@dataclass(frozen=True, eq=False)
class Submission:
    """`reads` are the qubits' values with the gauge undone, broken chains and all: shape (anneals, header.qubits)."""

    header: Header
    biases: Floats
    timing: dict[str, Any]
    reads: Bits

    def belongs_to(self, program: Program, *, is_first: bool = True) -> bool:
        return same_program(program, self.header.program, self.biases, is_first=is_first)

    def decode(self, program: Program, execution: Execution) -> Bits:
        """A row for each sample, by majority vote of each chain. The timing goes into the execution's tally."""
        header = self.header
        with execution.untimed():
            ones, lengths = self._ones(*self._columns(list(header.chains)))
            columns = self._columns(program.variables)  # The same for every calibration.
            execution.broken_chains += ((ones > 0) & (ones < lengths)).mean(axis=1).tolist()
            execution.times.append(timing.from_info(self.timing, len(self.reads), header.source))
            if execution.details.get("graph_id", header.graph_id) != header.graph_id:
                execution.warnings.append(
                    "The machine's working graph changed during this execution."
                )
            execution.details |= {
                "device": header.device,
                "graph_id": header.graph_id,
                "qubits": self.reads.shape[1],
            }
            execution.details |= {"copies": len(header.copies), "longest_chain": int(lengths.max())}
            # Of a solve's submissions, the least trusted one speaks for all.
            if header.forecast and (header.forecast_error or 0) >= (
                execution.details.get("forecast_error") or 0
            ):
                names = ("forecast", "forecast_error", "forecast_checked")
                execution.details |= {name: getattr(header, name) for name in names}
        with execution.translating():
            ones, lengths = self._ones(*columns)
            return np.asarray(2 * ones >= lengths, dtype=np.int8)  # A tie goes to 1, as in Ocean.

    def _columns(self, names: Sequence[str]) -> tuple[Ints, Ints]:
        """The columns of these variables' chains in every copy, and the chains' lengths, with shape (copies, names)."""
        chains = [copy[name] for copy in self.header.copies for name in names]
        columns = np.searchsorted(
            self.header.qubits, [qubit for chain in chains for qubit in chain]
        )
        return columns.astype(np.int32), np.array(list(map(len, chains)), dtype=np.int32).reshape(
            -1, len(names)
        )

    def _ones(self, columns: Ints, lengths: Ints) -> tuple[Ints, Ints]:
        """How many qubits of each chain read 1, and the chains' lengths. Both have shape (samples, names)."""
        starts = np.append(0, np.cumsum(lengths))
        sums = sparse.csr_array(
            (np.ones(len(columns), np.int32), columns, starts), (lengths.size, self.reads.shape[1])
        )
        ones, kept = (
            (sums @ self.reads.T).T.reshape(-1, lengths.shape[1]),
            slice(self.header.samples),
        )
        return ones[kept], np.tile(lengths, (len(self.reads), 1))[kept]


def path_of(folder: Path, index: int) -> Path:
    return folder / f"{index:04d}.npz"


def save(path: Path, submission: Submission) -> None:
    meta = {"format": FORMAT, "header": asdict(submission.header), "timing": submission.timing}
    packed = np.packbits(submission.reads, axis=1)
    data = io.BytesIO()
    np.savez_compressed(
        data, meta=json.dumps(meta).encode(), biases=submission.biases, reads=packed
    )
    write(path, data.getvalue())
    receipt_of(path).unlink(missing_ok=True)


def load(path: Path) -> Submission:
    try:
        with np.load(path, allow_pickle=False) as data:
            meta, biases, packed = json.loads(data["meta"].item()), data["biases"], data["reads"]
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
    return path.with_suffix(".sent.json")


def write(path: Path, data: bytes) -> None:
    with disk_errors(path.parent):
        write_atomically(path, data)


def same_program(program: Program, exact: str, biases: Floats | None, *, is_first: bool) -> bool:
    """Biases may differ by rounding. A solve's later programs are small corrections, in which that weighs more."""
    our_exact, ours = program.identity
    slack = (1e-9 if is_first else 1e-5) * np.abs(ours).max(initial=0)
    return exact == our_exact and (biases is None or np.allclose(biases, ours, rtol=0, atol=slack))

"""Read a submission from the `inputs` folder of the paper's repository."""

import io
import json
import pickle
import pickletools
import statistics
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar

import dimod
from pydantic import Field, FiniteFloat, NonNegativeInt, TypeAdapter, ValidationError

from qdp.qubo.program import Program
from qdp.support.errors import InputError

T = TypeVar("T")
_Chain = Annotated[list[NonNegativeInt], Field(min_length=1)]

FILES = (
    "quantum_qubo.pickle",
    "offsets.pickle",
    "quantum_embedding.json",
    "quantum_initialization.json",
    "schedule.json",
)
MAX_FILE_BYTES = 20_000_000
# x10 to x16 are the bits of x1, lowest first, and so on.
OUTPUTS = tuple(f"x{parameter}{index}" for parameter in (1, 2, 3) for index in range(7))


class _PlainData(pickle.Unpickler):
    """An unpickler that builds data but runs nothing, since it can name no class or function."""

    def find_class(self, module: str, name: str) -> Any:
        """Refuse every class and function."""
        raise pickle.UnpicklingError(
            f"it refers to {module}.{name}, and only plain data is allowed"
        )


def _unpickle(data: bytes) -> Any:
    """Return the plain data in a pickle."""
    # The unpickler allocates whatever a length or memo index asks for, so check those first.
    for opcode, argument, _ in pickletools.genops(data):
        if opcode.name.endswith("PUT") and int(argument or 0) > len(data):
            raise pickle.UnpicklingError("it is damaged")
    return _PlainData(io.BytesIO(data)).load()


def _load(path: Path, shape: TypeAdapter[T]) -> T:
    """Read a pickle or JSON file of this shape, or raise an InputError that names the file."""
    try:
        if path.stat().st_size > MAX_FILE_BYTES:
            raise ValueError(f"it is larger than the limit of {MAX_FILE_BYTES // 10**6} MB")
        data = path.read_bytes()
        content = _unpickle(data) if path.suffix == ".pickle" else json.loads(data)
        return shape.validate_python(content)
    except ValidationError as error:
        raise InputError(
            f"inputs: {path} holds the wrong data: {error.errors()[0]['msg']}."
        ) from None
    except OSError as error:
        raise InputError(f"inputs: cannot read {path}: {error.strerror}.") from None
    except (
        pickle.UnpicklingError,
        ValueError,
        EOFError,
        TypeError,
        AttributeError,
        IndexError,
    ) as error:
        raise InputError(f"inputs: cannot read {path}: {error}.") from None


def input_files(folder: Path, prefix: str) -> list[Path]:
    """Return the paths of one algorithm's files, in the order of FILES."""
    return [folder / f"{prefix}_{name}" for name in FILES]


def read_inputs(folder: Path, prefix: str, reads: int, reinitialize: bool) -> Program:
    """Return the program that the authors' files describe.

    Raises InputError if a file is missing, damaged or at odds with the others.
    """
    qubo_file, offsets_file, chains_file, state_file, schedule_file = input_files(folder, prefix)
    terms = _load(qubo_file, TypeAdapter(dict[tuple[str, str], FiniteFloat]))
    qubit_offsets = _load(offsets_file, TypeAdapter(list[FiniteFloat]))
    chains = _load(chains_file, TypeAdapter(dict[str, _Chain]))
    state = _load(state_file, TypeAdapter(dict[str, Literal[0, 1]]))
    schedule = _load(schedule_file, TypeAdapter(tuple[tuple[FiniteFloat, FiniteFloat], ...]))

    qubo = dimod.BinaryQuadraticModel.from_qubo(terms)
    names = list(qubo.variables)
    for path, needed, present in (
        (qubo_file, OUTPUTS, names),
        (chains_file, names, chains),
        (state_file, names, state),
    ):
        if missing := sorted(set(needed) - set(present)):
            raise InputError(f"inputs: {path} lacks the variable {missing[0]!r}.")
    highest_qubit = max(max(chains[name]) for name in names)
    if highest_qubit >= len(qubit_offsets):
        raise InputError(f"inputs: {offsets_file} has no offset for some qubits of the embedding.")
    if len(schedule) < 2 or schedule[0][1] != 1:
        raise InputError(
            f"inputs: {schedule_file} should hold a reverse schedule, which starts at s = 1."
        )
    return Program(
        qubo,
        reads,
        schedule,
        outputs=OUTPUTS,
        initial_state={name: state[name] for name in names},
        reinitialize=reinitialize,
        offsets={name: statistics.fmean(qubit_offsets[q] for q in chains[name]) for name in names},
        chains={name: chains[name] for name in names},
        qubit_offsets=qubit_offsets,
    )

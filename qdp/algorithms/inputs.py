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
    """Without a way to name a class or a function, a pickle can build data but run nothing."""

    def find_class(self, module: str, name: str) -> Any:
        raise pickle.UnpicklingError(
            f"it refers to {module}.{name}, and only plain data is allowed"
        )


def _unpickle(data: bytes) -> Any:
    # The unpickler allocates whatever a length or memo index asks for, so those are checked first.
    for opcode, argument, _ in pickletools.genops(data):
        if opcode.name.endswith("PUT") and int(argument or 0) > len(data):
            raise pickle.UnpicklingError("it is damaged")
    return _PlainData(io.BytesIO(data)).load()


def _load(path: Path, shape: TypeAdapter[T]) -> T:
    try:
        if path.stat().st_size > MAX_FILE_BYTES:
            raise ValueError(f"it is larger than the limit of {MAX_FILE_BYTES // 10**6} MB")
        data = path.read_bytes()
        return shape.validate_python(
            _unpickle(data) if path.suffix == ".pickle" else json.loads(data)
        )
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
    return [folder / f"{prefix}_{name}" for name in FILES]


def read_inputs(folder: Path, prefix: str, reads: int, reinitialize: bool) -> Program:
    paths = input_files(folder, prefix)
    terms = _load(paths[0], TypeAdapter(dict[tuple[str, str], FiniteFloat]))
    qubit_offsets = _load(paths[1], TypeAdapter(list[FiniteFloat]))
    chains = _load(
        paths[2], TypeAdapter(dict[str, Annotated[list[NonNegativeInt], Field(min_length=1)]])
    )
    state = _load(paths[3], TypeAdapter(dict[str, Literal[0, 1]]))
    schedule = _load(paths[4], TypeAdapter(tuple[tuple[FiniteFloat, FiniteFloat], ...]))

    qubo = dimod.BinaryQuadraticModel.from_qubo(terms)
    names = list(qubo.variables)
    for path, needed, present in (
        (paths[0], OUTPUTS, names),
        (paths[2], names, chains),
        (paths[3], names, state),
    ):
        if missing := sorted(set(needed) - set(present)):
            raise InputError(f"inputs: {path} lacks the variable {missing[0]!r}.")
    if max(max(chains[name]) for name in names) >= len(qubit_offsets):
        raise InputError(f"inputs: {paths[1]} has no offset for some qubits of the embedding.")
    if len(schedule) < 2 or schedule[0][1] != 1:
        raise InputError(
            f"inputs: {paths[4]} should hold a reverse schedule, which starts at s = 1."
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

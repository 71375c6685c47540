"""Read the formats that programs write: bqpjson, and dimod's own files and JSON."""

import io
import json
import zipfile
from typing import Any

import dimod
import numpy as np

from qdp.models.instances.opening import MOST_BYTES, Instance, check_size

DIMOD_START = b"DIMOD"


def as_json(text: str) -> dict[str, Any]:
    """Return a JSON object, or raise ValueError with the line of the fault."""
    try:
        data = json.loads(text)
    except json.JSONDecodeError as error:
        hint = ". It may be cut short" if error.pos >= len(text.rstrip()) - 20 else ""
        raise ValueError(f"line {error.lineno} is not valid JSON: {error.msg}{hint}") from None
    except RecursionError:
        raise ValueError("is nested too deeply to be a problem") from None
    if not isinstance(data, dict):
        raise ValueError("should hold a JSON object")
    return data


def bqpjson(data: dict[str, Any]) -> Instance:
    """Return scale · (offset + the terms), in bits or in spins. The metadata is not used."""
    try:
        kind = {"boolean": "BINARY", "spin": "SPIN"}.get(data["variable_domain"])
        labels, singles, pairs = data["variable_ids"], data["linear_terms"], data["quadratic_terms"]
        if kind is None:
            raise ValueError('variable_domain should be "boolean" or "spin"')
        check_size(len(labels), len(pairs))
        place = {label: n for n, label in enumerate(labels)}
        if len(place) < len(labels):
            raise ValueError("variable_ids names a variable twice")
        owners = _places(singles, "id", place, "linear_terms")
        tails, heads = (
            _places(pairs, end, place, "quadratic_terms") for end in ("id_tail", "id_head")
        )
        scale, offset = float(data["scale"]), float(data["offset"])
        linear = np.bincount(owners, _coefficients(singles), len(labels))
        weights = _coefficients(pairs)
    except KeyError as error:
        raise ValueError(f"is not a whole bqpjson file: it lacks {error}") from None
    except TypeError as error:
        raise ValueError(f"is not a bqpjson file: {error}") from None
    if (tails == heads).any():
        raise ValueError(f"quadratic_terms[{(tails == heads).argmax()}] joins a variable to itself")
    couplings = (tails, heads, scale * weights)
    bqm = dimod.BQM.from_numpy_vectors(
        scale * linear, couplings, scale * offset, kind, variable_order=labels
    )
    return Instance(bqm, maximise=False)


def _places(terms: list[Any], key: str, place: dict[Any, int], where: str) -> Any:
    """Return the place among `variable_ids` of the variable that each term names."""
    found = np.array([place.get(term[key], -1) for term in terms], dtype=np.int64)
    if (found < 0).any():
        n = int(found.argmin())
        raise ValueError(f"{where}[{n}] names {terms[n][key]!r}, which is not in variable_ids")
    return found


def _coefficients(terms: list[Any]) -> Any:
    values = np.array([term["coeff"] for term in terms])
    if values.dtype.kind not in "iuf":
        raise ValueError("each coeff should be a number")
    return values.astype(float)


def dimod_json(data: dict[str, Any]) -> Instance:
    """Return the BQM that `to_serializable` described."""
    try:
        size, ends = (
            len(data["variable_labels"]),
            [*data["quadratic_head"], *data["quadratic_tail"]],
        )
        check_size(size, len(ends) // 2)
        if not 0 <= min(ends, default=0) <= max(ends, default=0) < max(size, 1):
            raise ValueError(f"has a coupling whose index is not among its {size:,} variables")
        if len(data["linear_biases"]) != size:
            raise ValueError(
                f"has {size:,} labels and {len(data['linear_biases']):,} linear biases"
            )
        return Instance(dimod.BQM.from_serializable(data), maximise=False)
    except (KeyError, TypeError) as error:
        raise ValueError(f"is not the JSON of a dimod BQM, nor bqpjson ({error!r})") from None


def dimod_file(data: bytes) -> Instance:
    """Return the BQM or CQM that `to_file` wrote, if its header shows that it is not too large."""
    kind = {b"DIMODBQM": dimod.BQM, b"DIMODCQM": dimod.CQM}.get(data[:8])
    if kind is None:
        raise ValueError("is not a BQM or a CQM from dimod's to_file")
    damaged = "cannot be read by dimod, and may be damaged or cut short"
    try:
        header = dimod.serialization.fileview.read_header(io.BytesIO(data), data[:8]).data
        shape = header.get("shape") or (header["num_variables"], header["num_biases"])
        parts = zipfile.ZipFile(io.BytesIO(data)).infolist() if kind is dimod.CQM else []
    except Exception as error:
        raise ValueError(f"{damaged} ({type(error).__name__})") from None
    check_size(*shape)
    if sum(part.file_size for part in parts) > MOST_BYTES:
        raise ValueError(
            f"holds more than the limit of {MOST_BYTES // 10**6} MB after decompression"
        )
    try:
        return Instance(kind.from_file(data), maximise=False)
    except Exception as error:  # dimod raises many kinds, from wherever the file stops.
        raise ValueError(f"{damaged} ({type(error).__name__})") from None

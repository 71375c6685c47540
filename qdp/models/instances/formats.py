"""Tell an instance file's format, and read it."""

import re
from pathlib import Path
from typing import Literal

from qdp.models.instances import edge_lists, lp_files, opening, serialised
from qdp.models.instances.opening import Instance

Format = Literal["maxcut", "biqmac", "qoblib", "mqlib", "qbsolv", "bqpjson", "lp", "dimod"]

BY_SUFFIX: dict[str, Format] = {
    ".sparse": "biqmac",
    ".qs": "qoblib",
    ".qubo": "qbsolv",
    ".lp": "lp",
}
WHICH = (
    "could be in several formats, which look the same and mean different things. Set model.format "
    "to biqmac (minimise x'Qx), qoblib (the same, with its ObjectiveOffset) or mqlib (maximise "
    "x'Qx)"
)


def read(path: Path, named: Format | None) -> Instance:
    """Return the problem in a file. Raises ValueError, with the line of the fault if it has one.

    If no format is `named`, the suffix decides, and then the content.
    """
    data = opening.contents(path)
    if data.startswith(serialised.DIMOD_START):
        if named not in (None, "dimod"):
            raise ValueError(f"is a file from dimod's to_file, and model.format is {named}")
        return serialised.dimod_file(data)

    text = opening.as_text(data)
    chosen = named or BY_SUFFIX.get(opening.plain_name(path).suffix.lower())
    if chosen in ("bqpjson", "dimod") or (chosen is None and text.lstrip().startswith("{")):
        fields = serialised.as_json(text)
        is_bqpjson = chosen == "bqpjson" or (chosen is None and "variable_domain" in fields)
        return serialised.bqpjson(fields) if is_bqpjson else serialised.dimod_json(fields)

    match chosen or _by_content(text):
        case "lp":
            return lp_files.read(text)
        case "qbsolv":
            return edge_lists.qbsolv(text)
        case "qoblib":
            return edge_lists.qoblib(text)
    edges = edge_lists.counted_from_one(text)
    if chosen in ("biqmac", "mqlib"):
        return edge_lists.symmetric_matrix(edges, maximise=chosen == "mqlib")
    if chosen is None and (edges.has_diagonal or edge_lists.OFFSET.search(text)):
        raise ValueError(WHICH)
    return edge_lists.maxcut(edges)


def _by_content(text: str) -> Format | None:
    """Return the format, if it is one whose first lines cannot be mistaken."""
    start = text[:100_000]
    if re.search(r"^[ \t]*p[ \t]+qubo\b", start, re.MULTILINE):
        return "qbsolv"
    return "lp" if lp_files.SENSE.match(lp_files.without_comments(start)) else None

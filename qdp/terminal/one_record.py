"""What `qdp solve` prints. It imports none of the analysis, which is slow to load."""

from typing import Any

from qdp.harness.result import Result, beaten_text
from qdp.pages import wording
from qdp.terminal.console import say, table

DETAIL_TITLES = {
    "value": "Value",
    "published_value": "Published best value",
    "best_bound": "No answer is better than",
    "iterations_saved": "Iterations saved",
    "device": "Device",
    "copies": "Copies",
    "qubits": "Qubits",
    "saved_in": "Saved in",
}
ERROR_PART_TITLES = {
    "basis": "Points of the error from the basis",
    "bits": "Points from the bits and their range",
    "sampler": "Points from the sampler",
}


def _mark(record: dict[str, Any]) -> str:
    """Return the mark for a gap to a best value that is not proven, if the record has one."""
    standing = record["standing"]
    return wording.UNPROVEN if standing and not standing["proven"] else ""


def _in_words(record: dict[str, Any]) -> str:
    """Say how far off the answer is, and how long it took."""
    text = (
        f"The answer is off by {wording.percent(record['error_pct']['headline'])}{_mark(record)}."
    )
    wall_s = record["time"]["wall_s"]
    qpu = record["qpu"]
    if wall_s is not None and qpu and qpu["source"] != "measured":
        text += f" Imitating the annealer on this computer took {wording.seconds(wall_s)}."
    elif wall_s is not None:
        text += f" It took {wording.seconds(wall_s)} by the clock."
    if qpu and qpu["access_us"] is not None:
        is_measured = qpu["source"] == "measured"
        verb = "was" if is_measured else "would be"
        access = wording.seconds(qpu["access_us"] / 1e6)
        text += f" The annealer's chip (QPU) {verb} in use for {access}, its access time."
        if not is_measured:
            text += " That is modelled: no real chip was used."
    return text


def as_json(result: Result) -> dict[str, Any]:
    """Return what `qdp solve --json` prints: the record, with the whole answer."""
    return result.to_dict() | result.answer_as_json()


def show_result(result: Result) -> None:
    """Print one solve: a few sentences, a view of the answer, and its errors, times and details."""
    record = result.to_dict()
    heading = f"{record['label']}: {record['status']}"
    if record["iterations"] is not None:
        heading += f", {wording.count(record['iterations'], 'iteration')}"
    if beaten := beaten_text(record):
        say(beaten)
    say(heading)
    errors = record["error_pct"]
    if record["status"] == "infeasible":
        say(f"It has no score, because {record['message']}")
    elif errors.get("headline") is not None:
        say(_in_words(record))
    preview = result.preview()
    say(preview.title)
    if preview.rows:
        table(preview.header, preview.rows)
    _show_parameters(record)
    error_rows = [
        [f"Error % ({name})", wording.number(error) + _mark(record)]
        for name, error in errors.items()
        if not isinstance(error, dict)
    ]
    error_rows += _error_part_rows(record["details"].get("error_parts"))
    table(["", ""], [*error_rows, *_time_rows(record), *_detail_rows(record["details"])])
    if _mark(record):
        say(wording.UNPROVEN_NOTE)
    if "forecast" in record["details"]:
        say(record["details"]["forecast"])
    for warning in record["warnings"]:
        say(f"Warning: {warning}")


def _show_parameters(record: dict[str, Any]) -> None:
    """Print each parameter's value, with the errors that have a part for each parameter."""
    errors = {name: parts for name, parts in record["error_pct"].items() if isinstance(parts, dict)}
    rows = [
        [name, f"{value:.9g}", *(wording.number(parts.get(name)) for parts in errors.values())]
        for name, value in record["parameters"].items()
        if value is not None
    ]
    if rows:
        table(["", "Value", *(f"Error % ({name.replace('_', ' ')})" for name in errors)], rows)


def _error_part_rows(parts: Any) -> list[list[str]]:
    """Return a row for each known part of the headline error. One below 0 made up for another."""
    known = parts if isinstance(parts, dict) else {}
    return [
        [title, wording.number(known[name])]
        for name, title in ERROR_PART_TITLES.items()
        if known.get(name) is not None
    ]


def _time_rows(record: dict[str, Any]) -> list[list[str]]:
    """Return a row for each measured time, and for each part of any QPU time."""
    rows = [
        ["Wall-clock (measured)", wording.seconds(record["time"]["wall_s"])],
        ["Set-up (measured)", wording.seconds(record["time"]["setup_s"])],
    ]
    if isinstance(functions_s := record["details"].get("functions_s"), float):
        rows.append(["Evaluating the model's functions (measured)", wording.seconds(functions_s)])
    if qpu := record["qpu"]:
        for name in ("access", "programming", "anneal", "readout", "delay"):
            value = qpu[f"{name}_us"]
            text = "not reported" if value is None else wording.seconds(value / 1e6)
            rows.append([f"QPU {name} ({qpu['source']})", text])
    return rows


def _detail_rows(details: dict[str, Any]) -> list[list[str]]:
    """Return a row for each detail that is worth showing."""
    rows = []
    if "broken_chain_share" in details:
        share = wording.number(100 * details["broken_chain_share"])
        rows.append(["Variables whose qubits disagreed (broken chains), %", share])
    for key, title in DETAIL_TITLES.items():
        if key in details:
            value = details[key]
            rows.append([title, f"{value:.9g}" if isinstance(value, float) else str(value)])
    return rows

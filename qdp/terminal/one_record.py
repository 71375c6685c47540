"""What `qdp solve` prints. It imports none of the analysis, which is slow to load."""

from typing import Any

from qdp.pages import wording
from qdp.terminal.console import say, table


def _in_words(record: dict[str, Any]) -> str:
    text, wall_s = (
        f"The answer is off by {wording.percent(record['error_pct']['headline'])}.",
        record["time"]["wall_s"],
    )
    text += f" It took {wording.seconds(wall_s)} by the clock." if wall_s is not None else ""
    if (qpu := record["qpu"]) and qpu["access_us"] is not None:
        would = "was in use for" if qpu["source"] == "measured" else "would be in use for"
        text += f" The annealer's chip (QPU) {would} {wording.seconds(qpu['access_us'] / 1e6)}, its access time."
        text += " That is modelled: no real chip was used." * (qpu["source"] != "measured")
    return text


def show_record(record: dict[str, Any]) -> None:
    errors, time, qpu = record["error_pct"], record["time"], record["qpu"]
    iterations = (
        ""
        if record["iterations"] is None
        else f", {wording.count(record['iterations'], 'iteration')}"
    )
    say(f"{record['label']}: {record['status']}{iterations}")
    if record["status"] == "infeasible":
        say(f"It has no score, because {record['message']}")
    elif errors.get("headline") is not None:
        say(_in_words(record))
    # An error with parts has one for each parameter.
    by_parameter = {name: parts for name, parts in errors.items() if isinstance(parts, dict)}
    rows = [
        [
            name,
            f"{value:.9g}",
            *(wording.number(parts.get(name)) for parts in by_parameter.values()),
        ]
        for name, value in record["parameters"].items()
        if value is not None
    ]
    if rows:
        table(
            ["", "Value", *(f"Error % ({name.replace('_', ' ')})" for name in by_parameter)], rows
        )
    rows = [
        [f"Error % ({name})", wording.number(error)]
        for name, error in errors.items()
        if name not in by_parameter
    ]
    rows += [
        ["Wall-clock (measured)", wording.seconds(time["wall_s"])],
        ["Set-up (measured)", wording.seconds(time["setup_s"])],
    ]
    for name in ("access", "programming", "anneal", "readout", "delay") if qpu else ():
        value = qpu[f"{name}_us"]
        rows.append(
            [
                f"QPU {name} ({qpu['source']})",
                "not reported" if value is None else wording.seconds(value / 1e6),
            ]
        )
    if "broken_chain_share" in record["details"]:
        rows.append(
            [
                "Variables whose qubits disagreed (broken chains), %",
                wording.number(100 * record["details"]["broken_chain_share"]),
            ]
        )
    shown = {
        "value": "Value",
        "best_bound": "No answer is better than",
        "iterations_saved": "Iterations saved",
        "device": "Device",
        "copies": "Copies",
        "qubits": "Qubits",
        "saved_in": "Saved in",
    }
    details = {
        key: f"{x:.9g}" if isinstance(x, float) else str(x) for key, x in record["details"].items()
    }
    rows += [[title, details[key]] for key, title in shown.items() if key in details]
    table(["", ""], rows)
    if "forecast" in record["details"]:
        say(record["details"]["forecast"])
    for warning in record["warnings"]:
        say(f"Warning: {warning}")

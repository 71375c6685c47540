"""Run folders in format 1 with made-up numbers, for testing what is concluded from them."""

import json
import tempfile
from pathlib import Path

import numpy as np

from qdp.analysis import results
from qdp.analysis.findings import findings
from qdp.store.record import Record

ORIGIN = {
    "started": "then",
    "commit": None,
    "dirty": None,
    "versions": {},
    "system": "any",
    "cores": 1,
}


def case(
    label,
    seconds,
    error,
    *,
    solver=None,
    backend=None,
    qpu_s=None,
    source="modelled",
    runs=20,
    **more,
):
    """Times scatter by 1 % about `seconds`, and errors by `spread` about `error`."""
    solver, settings = solver or label, more.get("settings", {})
    made = {
        "label": label,
        "solver": solver,
        "backend": backend,
        "settings": settings,
        "repeats": runs,
    }
    made |= {"key": json.dumps([solver, backend, settings]), "family": more.get("family", label)}
    made |= {"timeout": None, "sweep": settings if "family" in more else {}}
    rng = np.random.default_rng(more.get("seed", 0))
    records = []
    for repeat in range(runs):
        wall = seconds * (1 + 0.01 * (2 * repeat + 1 - runs) / runs)
        qpu = qpu_s and {"source": source, "submissions": 1, "reads": 1, "access_us": 1e6 * qpu_s}
        parts = dict.fromkeys(("programming_us", "anneal_us", "readout_us", "delay_us"))
        record = Record(
            **{
                "label": label,
                "repeat": repeat,
                "solver": solver,
                "backend": backend,
                "settings": settings,
            },
            seed=repeat + 100 * more.get("seed", 0),
            status=more.get("status", "ok"),
            error_pct={"policy_max": abs(error + more.get("spread", 0) * rng.normal())},
            time={
                "wall_s": wall,
                "setup_s": 1,
                "sampling_s": wall - more.get("cpu_s", 0) if backend else None,
            },
            warnings=more.get("warnings", []),
            details=more.get("details", {}),
            qpu=qpu and qpu | parts,
            host={
                "name": more.get("host", "desk"),
                "cpu": "test",
                "shared": more.get("shared", False),
            },
        )
        records.append(record.model_dump_json() + "\n")
    return made, records


def store(folder, *cases):
    folder = Path(folder)
    folder.mkdir()
    suite = {"name": "made up", "seed": 0, "baseline": "vfi", "cases": [made for made, _ in cases]}
    (folder / "manifest.json").write_text(
        json.dumps({"format": 1, "suite": suite, "code": "", "provenance": ORIGIN})
    )
    (folder / "records.jsonl").write_text(
        "".join(line for _, lines in cases for line in lines), encoding="utf-8"
    )
    return folder


def found_in(*cases):
    with tempfile.TemporaryDirectory() as folder:
        return findings(results.read(store(Path(folder, "run"), *cases)))

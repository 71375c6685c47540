"""Read the manifests and records of earlier formats.

Files are never rewritten: each reading migrates them again. Format 1 knew the growth model only,
so what the model would now say of a case is spelled out here.
"""

import re
from dataclasses import replace
from typing import Any

from qdp.backends.base import Role
from qdp.models.assessment import HEADLINE, Standing
from qdp.store.record import Record
from qdp.suites.label import Label

_ROLES = {"qpu": Role.CHIP, "emulator": Role.EMULATOR, "random": Role.CONTROL, "replay": Role.SAVED}
_TRIPLE = {"x1": None, "x2": None, "x3": None}
_ERRORS: dict[str, Any] = dict.fromkeys(
    (HEADLINE, "policy_max", "consumption_max", "euler_max", "euler_mean")
)
_ERRORS |= {"closed_form": _TRIPLE, "projection": _TRIPLE}
_NOT_RANDOM = {"vfi", "vfi-fast", "vfi-multigrid", "egm", "ppi", "ppi-grid", "ppi-combinatorial"}
_NOT_RANDOM |= {"value-iteration", "policy-iteration", "quantecon", "backward-induction"}
NO_CONSUMPTION = (
    "Format 1 stored no consumption error, so these cases are ranked by their policy error, which "
    "flatters them in this economy. Run them again."
)
NO_VALUE_SHARE = (
    "model.name = mdp: these records lack value_share, so they are ranked by value_loss alone. One "
    "very bad state or action makes that look perfect for any policy. Run them again."
)
LOOSE_SCORES = (
    "model.qubo: the release that scored these records could misjudge a constraint with decimals "
    "or large numbers, a proof beside a huge penalty, or a best value near 0. If the model has any "
    "of those, replay these cases or run them again."
)


def manifest_from(version: int, manifest: dict[str, Any]) -> dict[str, Any]:
    """Return a manifest of format `version` in today's form.

    It gains `caveats`, which holds by label what a reader must know because of the format.
    """
    if version <= 3:
        manifest = _manifest_before_4(version, manifest)
    suite = manifest["suite"]
    cases = [{"is_random": _was_random(case)} | case for case in suite["cases"]]
    return manifest | {"suite": suite | {"cases": cases}}


def _was_random(case: dict[str, Any]) -> bool:
    """Say from its solvers' names whether a case is random, for a manifest that does not say."""
    start = case["settings"].get("start")
    first_solver = start.get("solver") if isinstance(start, dict) else case["solver"]
    return bool(case["backend"]) or not {first_solver, case["solver"]} <= _NOT_RANDOM


def _manifest_before_4(version: int, manifest: dict[str, Any]) -> dict[str, Any]:
    """Return a manifest of format 1, 2 or 3 in format 4, with its caveats."""
    suite = manifest["suite"]
    cases = suite["cases"]
    if version == 3:
        labels = [case["label"] for case in cases if "gap" in case["blank"]["error_pct"]]
        return manifest | {"caveats": dict.fromkeys(labels, LOOSE_SCORES)}
    if version == 1:
        cases = [_case_from_1(case) for case in cases]
    cases = [_case_from_2(case) for case in cases]
    caveats = {}
    for case in cases:
        if version == 1 and _consumption_error_may_be_larger(case["problem"]):
            caveats[case["label"]] = NO_CONSUMPTION
        elif case["problem"].get("name") == "mdp":
            caveats[case["label"]] = NO_VALUE_SHARE
    # The name of a single solve held its time-out.
    name = re.sub(r", backend\.timeout=[^,]*", "", suite["name"])
    return manifest | {"suite": suite | {"name": name, "cases": cases}, "caveats": caveats}


def _consumption_error_may_be_larger(model: dict[str, Any]) -> bool:
    """Say whether more may be saved than is consumed. If not, the policy error is the larger."""
    if "delta" in model or "crra" in model:
        return True
    saving_rate: float = model.get("alpha", 1 / 3) * model.get("beta", 0.95)
    return saving_rate > 0.5


def _case_from_1(case: dict[str, Any]) -> dict[str, Any]:
    """Return a case of format 1 in format 2, by adding what the growth model says of it."""
    model = {
        key.removeprefix("model."): x
        for key, x in case["settings"].items()
        if key.startswith("model.")
    }
    return case | {
        "problem": {
            name: value for name, value in model.items() if name not in ("nodes", "expectation")
        },
        "blank": {"parameters": _TRIPLE, "error_pct": _ERRORS},
        "watched": [
            "policy_max",
            "consumption_max",
            "projection.x1",
            "projection.x2",
            "projection.x3",
        ],
    }


def _case_from_2(case: dict[str, Any]) -> dict[str, Any]:
    """Return a case of format 2 in today's form.

    That format kept only the back end's name, and only the text of the label.
    """
    case = dict(case)
    backend = case["backend"]
    on_the_cpu = Role.RIVAL if case.pop("on_cpu_only", False) else Role.IDEAL
    return case | {
        "role": backend and _ROLES.get(backend, on_the_cpu),
        "paid": backend == "qpu",
        "stem": Label.written(case["label"], backend).on(None).text,
        "contender": re.sub(
            r", model\.\w+=(\[.*?\]+|[^,]*)", "", case.get("family") or case["label"]
        ),
    }


def record_from(version: int, record: Record) -> Record:
    """Return a record of format `version` in today's form."""
    if version == 1:
        errors: dict[str, Any] = _ERRORS | record.error_pct
        known = [
            errors[name] for name in ("policy_max", "consumption_max") if errors[name] is not None
        ]
        errors[HEADLINE] = max(known, default=None)
        return record.model_copy(
            update={"error_pct": errors, "parameters": _TRIPLE | record.parameters}
        )
    details, standing = record.details, record.standing
    if version == 3 and standing and abs(standing.best) <= 1e-15 * standing.scale:
        # Its costs were rounded sums, so this best value stands for 0.
        return record.model_copy(update={"standing": replace(standing, best=0.0)})
    # `entry` kept an answer's standing among the solver's details.
    if version == 2 and record.settings.get("model.name") == "entry" and details.get("best_value"):
        standing = Standing(-details["value"], -details["best_value"], details["best_proven"])
        return record.model_copy(update={"standing": standing})
    return record

"""Read what earlier releases stored. Files are never rewritten; each reading migrates them again.

Format 1 knew the growth model only, so what the model would now say of a case is spelled out here.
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
NO_CONSUMPTION = (
    "Format 1 stored no consumption error, so these cases are ranked by their policy error, which flatters them "
    "in this economy. Run them again."
)
NO_VALUE_SHARE = (
    "model.name = mdp: these records lack value_share, so they are ranked by value_loss alone. One very bad state or "
    "action makes that look perfect for any policy. Run them again."
)
LOOSE_SCORES = (
    "model.qubo: the release that scored these records could misjudge a constraint with decimals or "
    "large numbers, a proof beside a huge penalty, or a best value near 0. If the model has any of "
    "those, replay these cases or run them again."
)


def manifest_from(version: int, manifest: dict[str, Any]) -> dict[str, Any]:
    """The manifest gains `caveats`, which holds by label what a reader must know because of the format."""
    if version > 3:
        return manifest
    if version == 3:
        own = [x for x in manifest["suite"]["cases"] if "gap" in x["blank"]["error_pct"]]
        return manifest | {"caveats": {case["label"]: LOOSE_SCORES for case in own}}
    suite, caveats = manifest["suite"], {}
    cases = [_case_from_2(_case_from_1(case) if version == 1 else case) for case in suite["cases"]]
    for case in cases:
        model = case["problem"]
        # Otherwise less is saved than is consumed, and the policy error is the larger one.
        if version == 1 and (
            {"delta", "crra"} & set(model)
            or model.get("alpha", 1 / 3) * model.get("beta", 0.95) > 0.5
        ):
            caveats[case["label"]] = NO_CONSUMPTION
        elif model.get("name") == "mdp":
            caveats[case["label"]] = NO_VALUE_SHARE
    name = re.sub(
        r", backend\.timeout=[^,]*", "", suite["name"]
    )  # That of a single solve held its time-out.
    return manifest | {"suite": suite | {"name": name, "cases": cases}, "caveats": caveats}


def _case_from_1(case: dict[str, Any]) -> dict[str, Any]:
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
    """It kept only the back end's name, and only the text of the label."""
    case, backend = dict(case), case["backend"]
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

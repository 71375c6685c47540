"""What `qdp.solve` returns."""

from dataclasses import dataclass
from html import escape
from typing import Any

from qdp.models.assessment import HEADLINE
from qdp.models.base import Model
from qdp.store.record import Record


@dataclass(frozen=True)
class Result:
    """One solve's answer and record."""

    _record: Record
    answer: Any
    _model: Model

    def policy(self, *where: Any, **named: Any) -> Any:
        """For the growth model, `policy(capital, z_index)` is next period's capital, for a number or an array."""
        return self._model.look_up_policy(self.answer, *where, **named)

    def to_dict(self) -> dict[str, Any]:
        """The record, as `records.jsonl` holds it."""
        return self._record.model_dump(mode="json")

    def __repr__(self) -> str:
        made = self._record
        return f"<Result of {made.label}: {made.status}, error {made.error_pct.get(HEADLINE)} %>"

    def _repr_html_(self) -> str:
        made = self._record
        rows: list[tuple[str, Any]] = [
            ("Status", made.message or made.status),
            ("Iterations", made.iterations),
        ]
        rows += made.parameters.items()
        rows += [
            (f"Error, % ({name})", error)
            for name, error in made.error_pct.items()
            if isinstance(error, float)
        ]
        rows.append(("Wall-clock, s (measured)", made.time.wall_s))
        if made.qpu and made.qpu.access_us is not None:
            rows.append((f"QPU access, s ({made.qpu.source})", made.qpu.access_us / 1e6))
        rows += [
            ("Emulator", made.details.get("forecast")),
            *(("Warning", warning) for warning in made.warnings),
        ]
        cells = [
            (name, f"{x:.4g}" if isinstance(x, float) else str(x))
            for name, x in rows
            if x is not None
        ]
        body = "".join(
            f"<tr><th>{escape(name)}</th><td>{escape(text)}</td></tr>" for name, text in cells
        )
        # The classes stop Jupyter from reading dollar signs as mathematics.
        return f'<table class="tex2jax_ignore mathjax_ignore"><caption>{escape(made.label)}</caption>{body}</table>'

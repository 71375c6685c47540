"""What `qdp.solve` returns."""

from dataclasses import dataclass
from html import escape
from typing import Any

from qdp.models.assessment import HEADLINE
from qdp.models.base import Model
from qdp.models.preview import Preview
from qdp.store.record import Record
from qdp.support.errors import describe

# These classes stop Jupyter from reading dollar signs as mathematics.
NO_MATHEMATICS = "tex2jax_ignore mathjax_ignore"


@dataclass(frozen=True)
class Result:
    """One solve's answer and record, as `qdp.solve` returns them.

    `policy` looks a decision up in the answer, and `to_dict` gives the status, errors and times.
    A notebook shows a result as a table, with a short view of the answer.

    Attributes
    ----------
    answer
        The solver's answer, in the model's own form and units. For the growth model it is a
        `qdp.Parameters` or a `qdp.Table`.

    Examples
    --------
    >>> import qdp
    >>> result = qdp.solve("ppi")
    >>> type(result.answer).__name__
    'Parameters'
    >>> result.to_dict()["status"]
    'ok'
    >>> round(float(result.policy(0.18, 2)), 2)
    0.18
    """

    _record: Record
    answer: Any
    _model: Model

    def policy(self, *where: Any, **named: Any) -> Any:
        """Return the answer's decision in a state.

        Parameters
        ----------
        *where, **named
            The state, as the model names it. The growth model takes `capital`, a number or an
            array, and `z_index`, the index of the productivity level.

        Returns
        -------
        object
            The decision. For the growth model it is next period's capital.
        """
        return self._model.look_up_policy(self.answer, *where, **named)

    def to_dict(self) -> dict[str, Any]:
        """Return the record, as `records.jsonl` holds it.

        Returns
        -------
        dict
            Plain JSON data. `status` is "ok" for a scored answer, and otherwise `message` says
            why not. `error_pct` holds the errors in percent, of which reports rank by `headline`.
            `time` holds measured seconds, and `qpu` any QPU time with its `source`. Read
            `warnings` before you quote a number.
        """
        return self._record.model_dump(mode="json")

    def answer_as_json(self) -> dict[str, Any]:
        """Return the whole answer as strict JSON data.

        Returns
        -------
        dict
            It has the key `answer`. For a `DecisionProcess`, `policy` holds the same by name.
        """
        try:
            return self._model.answer_as_json(self.answer)
        except RecursionError:  # An object that refers to itself has no form in JSON.
            return {"answer": repr(self.answer)}

    def preview(self) -> Preview:
        """Return the short view of the answer that `qdp solve` and a notebook show.

        Returns
        -------
        Preview
            A `title`, and a table's `header` and `rows`, all as text.
        """
        if self._record.status == "nan":
            return Preview("The answer is not shown, since it or its error is not finite.")
        try:
            return self._model.answer_preview(self.answer)
        except Exception as error:  # A user's answer may be anything, and the record still counts.
            return Preview(f"The answer cannot be shown: {describe(error)}")

    def __repr__(self) -> str:
        made = self._record
        error = f"error {made.error_pct.get(HEADLINE)} %{self._unproven}"
        return f"<Result of {made.label}: {made.status}, {error}>"

    @property
    def _unproven(self) -> str:
        """Words to follow a gap if its best value is not proven, or else none."""
        standing = self._record.standing
        return " (best not proven)" if standing and not standing.proven else ""

    def _repr_html_(self) -> str:
        """Return the table that a notebook shows."""
        made = self._record
        rows: list[tuple[str, Any]] = [
            ("Note", beaten_text(self.to_dict()) or None),
            ("Status", made.message or made.status),
            ("Iterations", made.iterations),
        ]
        rows += made.parameters.items()
        rows += [
            (f"Error, % ({name})", f"{error:.4g}{self._unproven}")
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
        return _html_table(made.label, body) + _html_preview(self.preview())


def beaten_text(record: dict[str, Any]) -> str:
    """Say that a record's answer beat the published best value. It is empty if it did not."""
    standing, details = record["standing"], record["details"]
    if not standing or standing["published"] is None or standing["best"] >= standing["published"]:
        return ""
    return (
        f"The published best value was beaten: {details['value']:.12g} against "
        f"{details['published_value']:.12g}."
    )


def _html_table(caption: str, body: str) -> str:
    return f'<table class="{NO_MATHEMATICS}"><caption>{escape(caption)}</caption>{body}</table>'


def _html_preview(preview: Preview) -> str:
    lines = ["".join(f"<th>{escape(title)}</th>" for title in preview.header)]
    lines += ["".join(f"<td>{escape(text)}</td>" for text in row) for row in preview.rows]
    return _html_table(preview.title, "".join(f"<tr>{line}</tr>" for line in lines))

"""Score saved reads again, with today's post-processing and no QPU."""

from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import Field

from qdp.backends import archive
from qdp.backends.archive import Header, NoSuchProgramError
from qdp.backends.base import Backend, Execution, Role
from qdp.qubo.program import Program, State
from qdp.support.arrays import Bits
from qdp.support.errors import AnotherProgramError, InputError, unknown
from qdp.support.settings import Folder, value_text


class Replay(Backend):
    """The reads that an earlier run saved, scored again."""

    source: Folder = Field(description="The run folder that holds the reads.")
    case: str | None = Field(
        default=None,
        description="The label of the case to replay, if several ran the same program.",
    )

    @property
    def role(self) -> Role:
        """Saved reads."""
        return Role.SAVED

    @property
    def saved_run(self) -> Path:
        """The run folder that holds the reads."""
        return self.source

    @cached_property
    def _firsts(self) -> dict[Path, Header]:
        """The first submission of every saved execution."""
        paths = sorted(self.source.glob("samples/*/*/0000.npz"))
        if not paths:
            raise InputError(f"backend.source: {self.source} has no saved reads in samples/.")
        firsts = {path.parent: archive.load(path).header for path in paths}
        labels = {header.label for header in firsts.values()}
        if self.case is not None and self.case not in labels:
            raise unknown("backend.case", self.case, labels)
        return {
            folder: header for folder, header in firsts.items() if self.case in (None, header.label)
        }

    def has_reads_made_with(self, settings: Mapping[str, Any]) -> bool:
        """Look for these settings in the labels of the saved reads."""
        wanted = {f"{key}={value_text(value)}" for key, value in settings.items()}
        return any(wanted <= set(first.label.split(", ")) for first in self._firsts.values())

    def _candidates(self, program: Program) -> dict[Path, Header]:
        """Return the saved executions whose first program has this one's shape."""
        found = {
            folder: first
            for folder, first in self._firsts.items()
            if first.program == program.identity[0]
        }
        if not found:
            raise NoSuchProgramError(str(self._another_program()))
        return found

    def _another_program(self) -> InputError:
        return AnotherProgramError(
            f"the reads in {self.source} belong to another program. Replay needs the same solver, "
            "model, bits, ranges, reads and schedule; only post-processing may differ. If a "
            "model of yours loops over "
            "a set or calls dimod.make_quadratic, it also needs the same PYTHONHASHSEED."
        )

    def check(self, program: Program) -> None:
        """Raise NoSuchProgramError if no saved reads have this program's shape."""
        self._candidates(program)

    prepare = check

    def _choose(self, program: Program, execution: Execution) -> Path:
        """Return the folder of the saved execution with this seed, or else with this repeat number.

        Among several, one of the same case is preferred.
        """
        headers = self._candidates(program)
        for field in ("seed", "repeat"):
            wanted = getattr(execution, field)
            found = [folder for folder in headers if getattr(headers[folder], field) == wanted]
            same = [x for x in found if archive.load(archive.path_of(x, 0)).belongs_to(program)]
            labelled = [x for x in same if headers[x].label in execution.matching_labels]
            same = labelled or same
            if len(same) > 1:  # Rungs of a ladder may differ only in the chip's settings.
                same = _same_chip_settings(execution.label, {x: headers[x].label for x in same})
            if len(same) == 1:
                return same[0]
            if same:
                labels = ", ".join(sorted(repr(headers[folder].label) for folder in same))
                raise InputError(
                    f"several cases ran this program. Set backend.case to one of {labels}."
                )
            if found and field == "repeat":
                raise self._another_program()
        raise InputError(
            f"{self.source} has no reads for repeat {execution.repeat}. Lower the repeats."
        )

    def sample(self, program: Program, initial_state: State | None, execution: Execution) -> Bits:
        """Return the saved reads that answer this program, or raise InputError."""
        execution.reused = execution.reused or self._choose(program, execution)
        execution.details["replayed"] = execution.reused.relative_to(self.source).as_posix()
        parts: list[Bits] = []
        while sum(map(len, parts)) < program.reads:
            path = archive.path_of(execution.reused, len(execution.times))
            if not path.exists():
                raise InputError(f"the reads in {execution.reused} end before this solver does.")
            submission = archive.load(path)
            if not submission.belongs_to(program, is_first=not execution.programs):
                raise self._another_program()
            parts.append(submission.decode(program, execution))
        return np.concatenate(parts)


def _same_chip_settings(label: str, saved: Mapping[Path, str]) -> list[Path]:
    """Return the saved executions whose labels show the same `backend.` settings, or else all.

    Settings that all of them share do not count, since a replay's label leaves those out.
    """

    def of_chip(text: str) -> set[str]:
        return {part for part in text.split(", ") if part.startswith("backend.")}

    shared = set.intersection(*map(of_chip, saved.values()))
    shown = set.union(*map(of_chip, saved.values())) - shared
    wanted = of_chip(label) & shown
    return [x for x, text in saved.items() if of_chip(text) - shared == wanted] or list(saved)

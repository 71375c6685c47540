"""Time an outside program, in any language. docs/plugins.md gives the protocol."""

import json
import os
import shutil
import time
from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO, Any

from pydantic import Field, ValidationInfo, field_validator

from qdp.models.base import Model
from qdp.solver import ANY_MODEL, BuiltIn, Solution, Task
from qdp.support import processes
from qdp.support.settings import folder_of
from qdp.support.threads import every_limit


class Command(BuiltIn):
    """An outside program, given as an argument list. JSON goes in, and JSON comes out."""

    models = (ANY_MODEL,)

    argv: tuple[str, ...] = Field(
        min_length=1,
        description="The program and its arguments, as a list. No shell is used.",
    )
    options: dict[str, Any] = Field(
        default_factory=dict,
        description="A table that is passed on to the program.",
    )
    threads: int = Field(
        default=1,
        ge=1,
        description="Threads that the program is told it may use.",
    )
    _folder: Path

    def model_post_init(self, context: Any, /) -> None:
        """Remember the folder from which the program's paths are read."""
        self._folder = folder_of(context)

    @field_validator("argv", mode="before")
    @classmethod
    def _as_a_list(cls, argv: Any) -> Any:
        if isinstance(argv, str):
            raise ValueError(
                'should be a list such as ["julia", "rbc.jl"], because no shell is used',
            )
        return argv

    @field_validator("argv")
    @classmethod
    def _can_be_run(cls, argv: tuple[str, ...], info: ValidationInfo) -> tuple[str, ...]:
        if _find(argv[0], folder_of(info.context)) is None:
            raise ValueError(f"there is no executable program {argv[0]!r}")
        return argv

    def ladder(self, model: Model) -> list[dict[str, Any]]:
        """Return the model's grids: the one effort that qdp can set for an unknown program."""
        return model.command_ladder()

    def prepare(self, model: Model) -> str:
        """Return the request without its seed. It only states the problem, so it is on no clock."""
        problem = model.command_request()
        reserved = ("seed", "options", "model")
        shared = {name: problem.pop(name) for name in reserved if name in problem}
        request = problem | {"options": self.options}
        if shared:
            request["model"] = shared
        return json.dumps(request)

    def files(self) -> Sequence[Path]:
        """Return the program, and those of its arguments that are files."""
        paths = [self._folder / word for word in self.argv[1:]]
        named = [path for path in paths if os.path.isfile(path)]  # noqa: PTH113
        return [Path(str(_find(self.argv[0], self._folder))), *named]

    def _ask(self, request: bytes) -> dict[str, Any]:
        """Run the program, and return its reply. Whatever it started ends with it.

        Both ways go through files, since a background child would hold a pipe open.
        """
        # Its output is read as UTF-8. On Windows, Python would write a code page that has no β.
        variables = every_limit(self.threads) | {"PYTHONIOENCODING": "utf-8"}
        with TemporaryFile() as given, TemporaryFile() as output, TemporaryFile() as complaints:
            given.write(request)
            given.seek(0)
            command = [str(_find(self.argv[0], self._folder)), *self.argv[1:]]
            options = {"stdin": given, "stdout": output, "stderr": complaints, "cwd": self._folder}
            with processes.ending_with_its_children(command, variables, **options) as process:
                if status := processes.wait_for(process):
                    said = _text(complaints).strip()[-500:]
                    raise ValueError(
                        f"{self.argv[0]} ended with status {status}: {said or 'no message'}",
                    )
                return _last_object(_text(output))

    def solve(self, task: Task) -> Solution:
        """Run the program once, and take its own time if it gives one."""
        started = time.perf_counter()
        unclosed_request = task.prepared.removesuffix("}")
        reply = self._ask(f'{unclosed_request}, "seed": {task.seed}}}'.encode())
        elapsed = time.perf_counter() - started
        solve_s = reply.get("solve_s")
        is_possible = isinstance(solve_s, int | float) and 0 < solve_s <= elapsed
        if solve_s is not None and not is_possible:
            raise ValueError(
                f"solve_s = {solve_s!r} should be seconds above 0; the process took {elapsed:.3g}",
            )
        no_time = "The program gave no solve_s, so its time includes its start-up."
        return Solution(
            task.model.command_answer(reply),
            iterations=reply.get("iterations"),
            converged=reply.get("converged"),
            warnings=[] if solve_s else [no_time],
            reported_s=solve_s,
        )


def _text(file: IO[bytes]) -> str:
    file.seek(0)
    return file.read().decode("utf-8-sig", errors="replace")


def _find(program: str, folder: Path) -> str | None:
    """Return the program's path: from `folder` if its name has a slash, and otherwise on PATH."""
    return shutil.which(str(folder / program) if Path(program).name != program else program)


def _last_object(output: str) -> dict[str, Any]:
    """Return the last JSON object that begins a line. MATLAB and others print banners around it."""
    text = "\n" + output.lstrip()
    end = len(text)
    while (end := text.rfind("\n{", 0, end)) >= 0:
        try:
            found, _ = json.JSONDecoder().raw_decode(text, end + 1)
        except ValueError:
            continue
        return dict(found)
    raise ValueError(f"the program printed no JSON object; its output ends {output[-200:]!r}")

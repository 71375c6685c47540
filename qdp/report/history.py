"""asv's results as a page that works offline: time and error by commit, for each case."""

import ast
import json
import math
from collections import defaultdict
from pathlib import Path
from typing import Any

from qdp.errors import InputError
from qdp.report import style, wording
from qdp.report.document import Block, Document, Paragraph, Picture, Table, document

TIMES = {"track_wall_time": "wall-clock, measured", "track_qpu_time": "QPU {}, modelled"}
ERRORS = {"track_error": "{}"}
MOST_TICKS = 10

# By case, then line, then commit. None is a failure; a skip is left out.
Series = dict[str, dict[tuple[bool, str], dict[str, float | None]]]


def _json(path: Path) -> dict[str, Any]:
    try:
        return dict(json.loads(path.read_bytes()))
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"{path} is not a readable asv result: {error}.") from None


def read_history(folder: Path) -> dict[str, tuple[list[str], Series]]:
    """For each machine and environment, its commits from oldest to newest and their values."""
    paths = sorted(path for path in folder.glob("*/*.json") if path.name != "machine.json")
    if not paths:
        raise InputError(f"{folder} has no asv results. Run `make history`, or `asv run` and then this.")
    index = folder / "benchmarks.json"
    versions = (
        {name: b.get("version") for name, b in _json(index).items() if isinstance(b, dict)} if index.exists() else {}
    )
    machines: dict[str, tuple[list[str], Series]] = {}
    for path, result in sorted(((path, _json(path)) for path in paths), key=lambda pair: pair[1].get("date", 0)):
        try:
            name = f"{path.parent.name}, Python {result['python']}"
            commits, series = machines.setdefault(name, ([], defaultdict(lambda: defaultdict(dict))))
            commits += [] if result["commit_hash"] in commits else [result["commit_hash"]]
            for benchmark, cells in result["results"].items():
                row = dict(zip(result["result_columns"], cells, strict=False))
                # Another version of a benchmark measured something else.
                if row.get("version") == versions.get(benchmark, row.get("version")):
                    _add(series, result["commit_hash"], benchmark.rpartition(".")[2], row)
        except (KeyError, TypeError, ValueError, SyntaxError) as error:
            raise InputError(f"{path} is not a readable asv result: {error!r}.") from None
    return machines


def _add(series: Series, commit: str, benchmark: str, row: dict[str, Any]) -> None:
    pattern = (TIMES | ERRORS).get(benchmark)
    if pattern is None:
        return
    names = [ast.literal_eval(text) for text in row["params"][0]]
    for name, value in zip(names, row["result"] or [None] * len(names), strict=True):
        case, _, part = name.partition(" | ")
        if value is None or math.isfinite(value):
            series[case][benchmark in TIMES, pattern.format(part)][commit] = value


def history_page(folder: Path) -> Document:
    parts = []
    with style.styled():
        for machine, (commits, series) in read_history(folder).items():
            blocks: list[Block] = [
                Paragraph(
                    f"{wording.count(len(commits), 'commit')}, oldest first. Lower is better. "
                    "Errors are at fixed seeds, so any change in them is real; times are noisy."
                ),
                _latest(commits, series),
            ]
            blocks += [_figure(case, commits, lines) for case, lines in series.items()]
            parts.append((machine, blocks))
    return document("qdp history", parts)


def _latest(commits: list[str], series: Series) -> Table:
    def cell(values: dict[str, float | None], commit: str, is_time: bool) -> str:
        if commit in values and values[commit] is None:
            return "failed"
        return (wording.seconds if is_time else wording.number)(values.get(commit))

    ends = list(dict.fromkeys([commits[0], commits[-1]]))
    columns = {"Wall-clock": (True, TIMES["track_wall_time"]), "Policy error, %,": (False, "policy_max")}
    rows = [
        [case, *(cell(lines.get(key, {}), commit, key[0]) for key in columns.values() for commit in ends)]
        for case, lines in series.items()
    ]
    return Table(
        "latest", "First and last commit", ["Case", *(f"{name} at {c[:8]}" for name in columns for c in ends)], rows
    )


def _figure(case: str, commits: list[str], lines: dict[tuple[bool, str], dict[str, float | None]]) -> Picture:
    figure, (time, error) = style.new_figure(3.3, 1, 2)
    handles = []
    for index, ((is_time, _), values) in enumerate(lines.items()):
        y = [values.get(commit) or math.nan for commit in commits]
        handles += (time if is_time else error).plot(range(len(commits)), y, **style.line_style(index))
    step = math.ceil(len(commits) / MOST_TICKS)
    for axes, label in ((time, "Time, s"), (error, "Error, %")):
        if any(value > 0 for line in axes.lines for value in line.get_ydata()):
            style.log_axis(axes, "y", label)
        axes.set_xticks(
            range(0, len(commits), step), [commit[:8] for commit in commits[::step]], rotation=45, ha="right"
        )
        axes.set_xlim(-0.5, len(commits) - 0.5)
    style.legend(figure, handles, [name for _, name in lines], columns=4)
    failed = [commit[:8] for commit in commits if any(values.get(commit, 0) is None for values in lines.values())]
    return style.picture(figure, "history", case, f"Failed at: {wording.listing(failed)}." if failed else "")

"""asv's results by commit, and what really changed from each commit to the next."""

import ast
import itertools
import json
import math
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np

from qdp.analysis import statistics
from qdp.support.errors import InputError

Kind = Literal["time", "first release's time", "modelled time", "error", "count"]


class Measure(NamedTuple):
    """One quantity that asv tracks for a case."""

    kind: Kind
    name: str


WALL_CLOCK = Measure("time", "wall-clock, measured")
BENCHMARKS = {
    "time_solve": WALL_CLOCK,
    "track_wall_time": Measure("first release's time", "wall-clock, measured without samples"),
    "track_qpu_time": Measure("modelled time", "QPU {}, modelled"),
    "track_error": Measure("error", "{}"),
    "track_work": Measure("count", "{}"),
    "track_qubo_size": Measure("count", "QUBO variables"),
    "track_peak_memory": Measure("count", "peak memory in bytes"),
    "track_modules_loaded": Measure("count", "modules loaded"),
}
# Samples of two commits that were taken in turns, a line for each occasion.
TOGETHER = "interleaved.jsonl"
# The least ratios that count as a change. A sampler's mean error at three seeds moves by a factor
# of 4 one time in twenty, when nothing but its random numbers has changed.
TIME_RATIO, EXACT_RATIO, SAMPLED_ERROR_RATIO = 1.25, 1.1, 5.0
ERROR_FLOOR_PCT, FEWEST_SAMPLES, FEWEST_UNPAIRED = 1e-4, 12, 8

# By case, then measure, then commit. None is a failure; a skip is left out.
Series = dict[str, dict[Measure, dict[str, float | None]]]
# By commit, then case.
Samples = dict[str, dict[str, list[float]]]


@dataclass
class History:
    """One machine and environment. The commits are in order, oldest first."""

    commits: list[str] = field(default_factory=list)
    series: Series = field(default_factory=lambda: defaultdict(lambda: defaultdict(dict)))
    samples: Samples = field(default_factory=lambda: defaultdict(dict))
    sampled: set[str] = field(default_factory=set)
    together: list[Samples] = field(default_factory=list)


class CommitChange(NamedTuple):
    """One measure of one case that changed at a commit.

    Attributes
    ----------
    before, after
        None is a failure.
    is_sampled
        Whether the case's answers depend on a sampler's random numbers.
    """

    commit: str
    case: str
    measure: Measure
    before: float | None
    after: float | None
    is_sampled: bool = False

    @property
    def is_worse(self) -> bool:
        """Return whether the value rose, or the case now fails."""
        return self.after is None or (self.before is not None and self.after > self.before)

    @property
    def is_regression(self) -> bool:
        """Return whether the case now fails, or its time or error rose beyond chance."""
        if self.after is None or self.before is None:
            return self.is_worse
        return self.is_worse and self.measure.kind != "count" and not self.may_be_luck

    @property
    def may_be_luck(self) -> bool:
        """Return whether other random numbers alone could explain a change in error."""
        if (
            self.after is None
            or self.before is None
            or self.measure.kind != "error"
            or not self.is_sampled
        ):
            return False
        return max(self.before, self.after) <= SAMPLED_ERROR_RATIO * min(self.before, self.after)


def _json(path: Path) -> dict[str, Any]:
    try:
        return dict(json.loads(path.read_bytes()))
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"{path} is not a readable asv result: {error}.") from None


def read_history(folder: Path) -> dict[str, History]:
    """Read asv's results folder, and return a history for each machine and version of Python."""
    paths = sorted(path for path in folder.glob("*/*.json") if path.name != "machine.json")
    if not paths:
        raise InputError(
            f"{folder} has no asv results. Run `make history`, or `asv run` and then this."
        )
    index = _json(folder / "benchmarks.json") if (folder / "benchmarks.json").exists() else {}
    versions = {
        name: about.get("version") for name, about in index.items() if isinstance(about, dict)
    }
    occasions = _occasions(folder / TOGETHER)
    results = {path: _json(path) for path in paths}
    machines: dict[str, History] = defaultdict(History)
    for path in _oldest_first(results, occasions):
        result = results[path]
        try:
            history = machines[f"{path.parent.name}, Python {result['python']}"]
            _add_commit(history, result, versions)
        except (KeyError, TypeError, ValueError, SyntaxError) as error:
            raise InputError(f"{path} is not a readable asv result: {error!r}.") from None
    for name, history in machines.items():
        history.together = [each["samples"] for each in occasions if each["machine"] == name]
    return dict(machines)


def _oldest_first(
    results: dict[Path, dict[str, Any]], occasions: list[dict[str, Any]]
) -> list[Path]:
    """Sort result files by date, and within one second by the order in which they were measured."""
    places: dict[str, int] = {}
    for occasion in occasions:
        commits = list(occasion["samples"])
        first_place = places.get(commits[0], 0) if commits else 0
        places |= {commit: place for place, commit in enumerate(commits, first_place)}

    def age(path: Path) -> tuple[int, int]:
        result = results[path]
        return result.get("date") or 0, places.get(result.get("commit_hash", ""), 0)

    return sorted(results, key=age)


def _add_commit(history: History, result: dict[str, Any], versions: dict[str, Any]) -> None:
    """Add one of asv's result files to a history."""
    commit = result["commit_hash"]
    if commit not in history.commits:
        history.commits.append(commit)
    for benchmark, cells in result["results"].items():
        row = dict(zip(result["result_columns"], cells, strict=False))
        # Another version of a benchmark measured something else.
        if benchmark not in versions or row.get("version") == versions[benchmark]:
            _add(history, commit, benchmark.rpartition(".")[2], row)


def _occasions(path: Path) -> list[dict[str, Any]]:
    try:
        lines = (
            [json.loads(line) for line in path.read_bytes().splitlines()] if path.exists() else []
        )
        return [{"machine": each["machine"], "samples": dict(each["samples"])} for each in lines]
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{path} is damaged: {error!r}. Delete the line at fault.") from None


def _add(history: History, commit: str, benchmark: str, row: dict[str, Any]) -> None:
    """Add one benchmark's values and samples at one commit."""
    if benchmark not in BENCHMARKS or not row["params"]:
        return
    kind, pattern = BENCHMARKS[benchmark]
    names = [ast.literal_eval(text) for text in row["params"][0]]
    nothing = [None] * len(names)
    for name, value, samples in zip(
        names, row["result"] or nothing, row.get("samples") or nothing, strict=True
    ):
        case, _, part = name.partition(" | ")
        # asv keeps nothing of a case but its name, which is `SOLVER [on BACKEND] KEY=VALUE ...`.
        if case.split()[1:2] == ["on"]:
            history.sampled.add(case)
        if value is None or math.isfinite(value):
            history.series[case][Measure(kind, pattern.format(part))][commit] = value
        if samples and kind == "time":
            history.samples[commit][case] = samples


def _time_change(history: History, case: str, old: str, new: str) -> tuple[float, float] | None:
    """Return the median times at two commits, if they really differ.

    The last samples that were taken in turns decide, or else asv's own.
    """
    shared = [each for each in history.together if old in each and new in each]
    samples = shared[-1] if shared else history.samples
    before, after = (np.array(samples[commit].get(case, [])) for commit in (old, new))
    if min(len(before), len(after)) < (FEWEST_SAMPLES if shared else FEWEST_UNPAIRED):
        return None
    if shared:
        ratio, low, high = statistics.median(after / before)
        is_clear = low is not None and high is not None and (low > 1 or high < 1)
        middle = float(np.median(before))
        return (
            (middle, middle * ratio) if is_clear and max(ratio, 1 / ratio) >= TIME_RATIO else None
        )
    ratios = np.quantile(after, [0.1, 0.5]) / np.quantile(before, [0.1, 0.5])
    test = statistics.rank_test(before, after, 1)
    if test and test.p <= statistics.ALPHA and max(ratios.min(), 1 / ratios.max()) >= TIME_RATIO:
        return float(np.median(before)), float(np.median(after))
    return None


def changes(history: History) -> list[CommitChange]:
    """Return what changed at each commit, oldest first.

    A measured time counts only with samples to test, so never one that the first release stored.
    """
    found = []
    for old, new in itertools.pairwise(history.commits):
        for case in history.series:
            if medians := _time_change(history, case, old, new):
                found.append(CommitChange(new, case, WALL_CLOCK, *medians))
    for case, lines in history.series.items():
        for measure in lines:
            found += _exact_changes(history, case, measure)
    return sorted(found, key=lambda change: history.commits.index(change.commit))


def _exact_changes(history: History, case: str, measure: Measure) -> list[CommitChange]:
    """Return the changes that need no test: failures, and values that the seeds fix."""
    values = history.series[case][measure]
    commits = [commit for commit in history.commits if commit in values]
    floor = ERROR_FLOOR_PCT if measure.kind == "error" else 0
    found = []
    for old, new in itertools.pairwise(commits):
        before, after = values[old], values[new]
        if before is None or after is None:
            if before != after:
                found.append(CommitChange(new, case, measure, before, after))
        elif measure.kind not in ("time", "first release's time"):
            smaller, larger = sorted((before, after))
            if larger > max(EXACT_RATIO * smaller, floor):
                found.append(
                    CommitChange(new, case, measure, before, after, case in history.sampled)
                )
    return found


def standing(found: list[CommitChange]) -> list[CommitChange]:
    """Return the regressions that no later commit has undone."""
    left: dict[tuple[str, Measure], CommitChange] = {}
    net: dict[tuple[str, Measure], float] = {}
    for change in found:
        key = (change.case, change.measure)
        if change.is_regression:
            left.setdefault(key, change)
        if key in left and change.before and change.after:
            # By ratios, since times from two occasions share no scale.
            net[key] = net.get(key, 1) * change.after / change.before
        if key in left and not change.is_worse and net.get(key, 1) <= EXACT_RATIO:
            del left[key]
            net.pop(key, None)
    return list(left.values())

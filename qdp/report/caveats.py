"""Where the numbers came from, and what to be wary of."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from qdp.analysis import statistics
from qdp.analysis.case_results import CaseResults
from qdp.analysis.results import RunResults
from qdp.legacy import old_records
from qdp.pages import wording
from qdp.pages.document import Block, Bullets, Paragraph
from qdp.plugins.model_choice import DEFAULT_MODEL
from qdp.suites.label import with_values

# Timings count as unstable when their quartiles lie further apart than this share of the median.
UNSTABLE = 0.25
MOST_WARNINGS = 40
BROKEN_CHAINS = "Many chains broke, and were settled by majority vote."
UNSTABLE_TIMES = (
    f"Timings are unstable: the quartiles differ by more than {100 * UNSTABLE:.0f} % of the median."
)
BUSY = "Other programs kept these solves waiting for a processor, so their times are too long."
SEVERAL_PROBLEMS = (
    "model.qubo built different problems in different processes, so these results should not be "
    "pooled. Sort any set that it loops over, and seed its random numbers."
)
FEW_RUNS = "There are too few runs for an interval on time."


@dataclass
class Caveat:
    """A warning, and the cases that it concerns.

    `cases` holds each case that it concerns, with that case's name in a list.
    """

    text: str
    cases: dict[CaseResults, str] = field(default_factory=dict)
    is_failure: bool = False

    def line(self, most: int, first: CaseResults | None = None) -> str:
        """Return the warning as a sentence that names up to `most` cases, `first` first."""
        names = [self.cases[case] for case in sorted(self.cases, key=lambda x: x is not first)]
        text = wording.sentence(self.text)
        if len(names) > most:
            return f"{text} This affects {len(names):,} cases, such as {'; '.join(names[:most])}."
        return f"{text} This affects {'; '.join(names)}." if names else text


def provenance(run: RunResults) -> list[Block]:
    """Return the report's last section: where the numbers came from, and every warning."""
    items = _software(run)
    if run.scored:
        models = dict.fromkeys(_problem_text(case.case.problem) for case in run.scored)
        items += [_processors(run), f"Model: {wording.listing(list(models))}."]
    if devices := sorted({device for case in run.scored for device in case.devices}):
        items.append(f"Device: {wording.listing(devices)}.")
    warnings = [caveat.line(3) for caveat in (*caveats(run), *forecasts(run)[:4])]
    if not warnings:
        return [Bullets(items)]
    if len(warnings) > MOST_WARNINGS:
        warnings[MOST_WARNINGS:] = [f"{len(warnings) - MOST_WARNINGS:,} more are in records.jsonl."]
    return [Bullets(items), Paragraph("Warnings", strong=True), Bullets(warnings)]


def _software(run: RunResults) -> list[str]:
    """Say when the run started, and with what code and seed."""
    origin = run.manifest["provenance"]
    started = origin["started"].replace("T", " ").replace("+00:00", " UTC")
    commit = "unknown; not installed from git"
    if origin["commit"]:
        states = {True: ", with uncommitted changes", False: ", clean tree", None: ""}
        commit = origin["commit"][:12] + states[origin["dirty"]]
    versions = ", ".join(f"{name} {version}" for name, version in origin["versions"].items())
    seed = run.manifest["suite"]["seed"]
    return [
        f"Started {started} on {origin['system']} with {origin['cores']} cores.",
        f"Commit: {commit}.",
        f"Versions: {versions}.",
        (
            f"Seeds: derived from the suite's seed, {seed}, the case and the repeat. Each record "
            "holds its own."
        ),
    ]


def _processors(run: RunResults) -> str:
    """Say which CPUs ran the cases, with what vectors and how many threads."""
    machines = sorted({(host.name, host.cpu) for case in run.scored for host in case.hosts})
    cpus = [f"{cpu} ({name})" if len(machines) > 1 else cpu for name, cpu in machines]
    records = [case.first for case in run.scored if case.first]
    widths = sorted({record.host.vector_bits for record in records if record.host.vector_bits})
    vectors = f", with {' and '.join(map(str, widths))}-bit vectors" if widths else ""
    threads = ", ".join(map(str, sorted({record.threads for record in records})))
    return f"CPU: {wording.listing(cpus)}{vectors}. Threads for each solve: {threads}."


def forecasts(run: RunResults) -> list[Caveat]:
    """Return how far to trust the emulator, for each kind of submission that the run has.

    The least trusted come first.
    """
    said: dict[str, dict[CaseResults, str]] = defaultdict(dict)
    for case in sorted(run.scored, key=lambda case: -case.margin):
        if case.forecast:
            said[case.forecast.text][case] = wording.short(case.label, 70)
    return [Caveat(text, cases) for text, cases in said.items()]


def _problem_text(problem: dict[str, Any]) -> str:
    settings = {f"model.{key}": value for key, value in problem.items() if key != "name"}
    return wording.short(
        with_values(problem.get("name", DEFAULT_MODEL), settings).replace(", model.", ", "), 200
    )


def _is_unstable(case: CaseResults) -> bool:
    times = case.times("wall_s")
    if len(times) < statistics.FEWEST_FOR_MEDIAN:
        return False
    lower, middle, upper = np.percentile(times, [25, 50, 75])
    return bool(upper - lower > UNSTABLE * middle)


def _doubts(case: CaseResults) -> Iterator[str]:
    """Yield each reason to be wary of one case's numbers."""
    if case.details.get("ranges_from_answer"):
        yield (
            "The ranges searched were placed around the known answer, as the paper's are, which "
            "flatters accuracy."
        )
    if case.details.get("qubo_built_elsewhere"):
        yield "The QUBO was read from files, so building it is in no time."
    if old_records.was_looped(case.values("loops")):
        yield old_records.WARM_LOOP
    if case.slowdown > 1:
        yield BUSY
    if _is_unstable(case):
        yield UNSTABLE_TIMES
    if case.runs < statistics.FEWEST_FOR_MEDIAN:
        yield FEW_RUNS
    if any(host.shared for host in case.hosts):
        yield "Executions shared their machine, so times are compared only with others that did."
    if len(case.hosts) > 1:
        yield "Executions ran on different hosts; times come from one host at a time."
    if len(case.devices) > 1:
        yield "Executions used more than one device or graph."


def left_out(reasons: Sequence[str]) -> list[str]:
    """Return one point that says which solvers did not race and why, or none if all did."""
    return [f"Left out of the race. {' '.join(reasons)}"] if reasons else []


def problems_of(run: RunResults) -> list[str]:
    """Return a line for each way in which a case's executions did not end well."""
    return [
        problem_of(case, status, case.label)
        for case in run.cases
        for status in case.statuses
        if status not in ("ok", "infeasible")
    ]


def problem_of(case: CaseResults, status: str, name: str) -> str:
    """Say how often a case ended with this status, and give the commonest message."""
    message = next(text for (kind, text), _ in case.messages.most_common() if kind == status)
    return f"{name}: {status} in {case.statuses[status]:,} of {case.case.repeats:,}: {message}"


def caveats(run: RunResults) -> list[Caveat]:
    """Return every warning about a run, those about the whole run first."""
    found = [Caveat(line, is_failure=True) for line in problems_of(run)]
    if missing := sum(case.case.repeats - case.statuses.total() for case in run.cases):
        found.insert(
            0, Caveat(f"The run is unfinished: it lacks {wording.count(missing, 'execution')}.")
        )
    if len({case.hosts[0] for case in run.scored}) > 1:
        found.append(
            Caveat("Cases ran on different hosts, so their times should not be compared by eye.")
        )
    said: dict[str, dict[CaseResults, str]] = defaultdict(dict)
    digests: dict[str, set[str]] = defaultdict(set)
    for case in run.scored:
        digests[case.problem] |= case.problem_digests
    for case in run.scored:
        if len(digests[case.problem]) > 1:
            said[SEVERAL_PROBLEMS][case] = case.label
        for warning, times in case.warnings.items():
            said[warning][case] = f"{case.label} ({times:,} of {case.statuses.total():,})"
        broken = case.values("broken_chain_share")
        if len(broken) and broken.mean() > 0.1:
            said[BROKEN_CHAINS][case] = f"{case.label} ({100 * broken.mean():.0f} % of chains)"
        for warning in _doubts(case):
            said[warning][case] = case.label
        if of_format := run.manifest.get("caveats", {}).get(case.label):
            said[of_format][case] = case.label
    return found + [Caveat(text, cases) for text, cases in said.items()]

"""What a run shows: speed-ups, and how each annealing case compares with its control."""

import math
from collections import defaultdict
from dataclasses import dataclass
from typing import Literal

from qdp.analysis import statistics
from qdp.analysis.results import PARAMETERS, CaseResults, RunResults
from qdp.analysis.statistics import Estimate
from qdp.models.growth.calibration import Economy
from qdp.report.paper import published
from qdp.store.record import Host

Clock = Literal["wall_s", "annealer_s", "access_us"]
Ladders = dict[Host, list[tuple[float, CaseResults]]]
BETTER, WORSE, SAME, UNKNOWN = "better", "worse", "not distinguishable", "too little data"


@dataclass(frozen=True)
class Speed:
    """One case by one clock. `rival` is the fastest classical case that is at least as accurate."""

    case: CaseResults
    clock: Clock
    time: Estimate
    error: Estimate
    baseline: CaseResults | None = None
    over_baseline: Estimate | None = None
    rival: CaseResults | None = None
    over_rival: Estimate | None = None
    over_published: float | None = None

    @property
    def modelled(self) -> bool:
        return self.clock != "wall_s" and self.case.source == "modelled"

    @property
    def clock_name(self) -> str:
        if self.clock == "access_us":
            return f"QPU only ({self.case.source}, from saved reads)"
        if self.clock == "annealer_s":
            return "with a QPU (modelled)" if self.modelled else "QPU and CPU (measured)"
        simulated = self.case.anneals and self.case.case.backend != "qpu"
        return "CPU simulation (measured)" if simulated else "wall-clock (measured)"


@dataclass(frozen=True)
class Control:
    """`differences` are the case's mean errors less those of random bits, by the name of the error."""

    case: CaseResults
    control: CaseResults
    differences: dict[str, Estimate]

    @property
    def measure(self) -> str:
        """What the verdict rests on."""
        return next(iter(self.differences), "policy_max")

    def verdict(self, name: str | None = None) -> str:
        _, low, high = self.differences.get(name or self.measure, Estimate(0))
        if low is None or high is None:
            return UNKNOWN
        return BETTER if high < -1e-9 else WORSE if low > 1e-9 else SAME


@dataclass(frozen=True)
class Findings:
    run: RunResults
    speeds: dict[CaseResults, list[Speed]]
    controls: dict[CaseResults, Control]

    @property
    def headlines(self) -> list[Speed]:
        """One speed a case: with the annealer's time where there is one, and otherwise by the wall clock."""
        return [speeds[0] for speeds in self.speeds.values() if speeds]


def findings(run: RunResults) -> Findings:
    economies: dict[Economy, list[CaseResults]] = defaultdict(list)
    for case in run.scored:
        economies[case.economy].append(case)
    speeds: dict[CaseResults, list[Speed]] = {case: [] for case in run.scored}
    for peers in economies.values():
        baseline = _baseline(peers, run.manifest["suite"]["baseline"])
        ladders = _ladders(peers)
        for case in peers:
            speeds[case] = _speeds(case, baseline, ladders)
    random = {case.method: case for case in run.scored if case.case.backend == "random"}
    pairs = [(case, random[case.method]) for case in run.scored if case.anneals and case.method in random]
    return Findings(run, speeds, {case: _control(case, control) for case, control in pairs})


def _baseline(peers: list[CaseResults], name: str | None) -> CaseResults | None:
    """A label wins over a sweep's family, and that over a solver's name. A warm start must be named."""
    matches = [peer for peer in peers if peer.label == name]
    matches += [peer for peer in peers if peer.case.family == name]
    matches += [peer for peer in peers if peer.case.solver == name and not peer.case.settings.get("start")]
    return next(iter(matches), None)


def speed_up(case: CaseResults, clock: Clock, other: CaseResults | None) -> Estimate | None:
    """The other's wall-clock time over this case's time, from a host that ran both in the same way."""
    host = case.common_host(other) if other else None
    if other is None or host is None:
        return None
    theirs, ours = other.median("wall_s", host), case.median(clock, host)
    if theirs is None or ours is None:
        return None
    return Estimate(1.0) if other is case and clock == "wall_s" else statistics.ratio(theirs, ours)


def _ladders(peers: list[CaseResults]) -> Ladders:
    """For each host, the classical cases that are quicker than all more accurate ones, most accurate first."""
    errors = {peer: error.value for peer in peers if not peer.case.backend and (error := peer.mean("policy_max"))}
    ladders: Ladders = defaultdict(list)
    quickest: dict[Host, float] = {}
    for peer in sorted(errors, key=errors.__getitem__):
        for host in peer.hosts:
            if (time := peer.median("wall_s", host)) and time.value < quickest.get(host, math.inf):
                quickest[host] = time.value
                ladders[host].append((errors[peer], peer))
    return ladders


def _speeds(case: CaseResults, baseline: CaseResults | None, ladders: Ladders) -> list[Speed]:
    error = case.mean("policy_max")
    if error is None:
        return []
    # A host that ran this case comes first. A rival from elsewhere is named, but gets no ratio.
    hosts = [*case.hosts, *ladders]
    accurate = (
        peer for host in hosts for theirs, peer in reversed(ladders.get(host, [])) if theirs <= error.value * (1 + 1e-9)
    )
    rival = next(accurate, None)
    speeds = []
    clocks: tuple[Clock, ...] = ("annealer_s", "wall_s")
    for clock in clocks:
        if time := case.median(clock):
            versus = (baseline, speed_up(case, clock, baseline), rival, speed_up(case, clock, rival))
            over_published = published.AFV_SECONDS / time.value if case.economy.is_afv else None
            speeds.append(Speed(case, clock, time.estimate, error, *versus, over_published))
    if not speeds and (access := case.median("access_us")):  # A replay: no time from this run, so no ratio.
        speeds.append(Speed(case, "access_us", Estimate(access.value / 1e6), error))
    return speeds


def _control(case: CaseResults, control: CaseResults) -> Control:
    # A warm start ends at the same answer however it began, so it is judged by the iterations left to do.
    names = ["iterations"] if case.case.settings.get("start") else ["policy_max", *PARAMETERS]
    columns = {name: (case.values(name), control.values(name)) for name in names}
    both = {name: statistics.difference(a, b) for name, (a, b) in columns.items() if len(a) and len(b)}
    return Control(case, control, both)

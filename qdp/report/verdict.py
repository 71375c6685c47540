"""The verdict: is the annealer faster, at what accuracy, and is it better than chance?"""

from collections import Counter, defaultdict

from qdp.report import wording
from qdp.report.document import Block, Bullets, Paragraph
from qdp.report.findings import BETTER, SAME, UNKNOWN, WORSE, Findings, Speed

WHAT_IT_IS = {
    "neal": "neal, which has no hardware noise and so is a best case",
    "emulator": "the emulator, a classical model of the chip",
    "qpu": "the QPU",
    "replay": "replayed reads",
}


def verdict(found: Findings) -> list[Block]:
    run = found.run
    annealed = [speed for speed in found.headlines if speed.case.anneals]
    by_backend: dict[str, list[Speed]] = defaultdict(list)
    for speed in annealed:
        by_backend[str(speed.case.case.backend)].append(speed)
    points = _classical(found) + [_backend(name, speeds, found) for name, speeds in by_backend.items()]
    if run.failures:
        points.append(f"{wording.count(run.failures, 'execution')} failed. Failures are in no figure; see the caveats.")
    lead = _lead(annealed) if run.scored else "No execution gave an answer, so there is nothing to compare."
    return [Paragraph(lead, strong=True), *([Bullets(points)] if points else [])]


def _lead(annealed: list[Speed]) -> str:
    if not annealed:
        return "This run has no annealing result, so it says nothing about annealers."
    timed = [speed for speed in annealed if speed.clock == "annealer_s"]
    judged = [speed for speed in timed if speed.over_rival]
    wins = [speed for speed in judged if speed.over_rival and (speed.over_rival.low or 0) > 1]
    losses = [speed for speed in judged if speed.over_rival and (speed.over_rival.high or 1) < 1]
    rival = "the fastest classical solver in this run that is at least as accurate"
    if wins:
        lead = f"{len(wins)} of {wording.count(len(annealed), 'annealing case')} beat {rival}: "
        lead += wording.listing([speed.case.label for speed in wins]) + "."
        # A win is only as strong as the classical side of the suite.
        beaten = list(dict.fromkeys(speed.rival.label for speed in wins if speed.rival))
        lead += f" That is a win over {wording.listing(beaten)}. A classical solver not in this run may be faster."
    elif len(losses) == len(annealed):
        lead = f"Every annealing case is slower than {rival}."
    elif judged:
        lead = f"No annealing case is shown to be faster than {rival}; {len(losses)} of {len(annealed)} are slower."
    else:
        lead = "No annealing case can be timed against a classical solver that is at least as accurate."
    if judged and len(timed) < len(annealed):
        lead += f" {wording.count(len(annealed) - len(timed), 'case')} had no QPU time to compare."
    if unmatched := [speed.case.label for speed in timed if speed.rival is None]:
        lead += f" No classical case here is as accurate as: {wording.listing(unmatched)}."
    if judged and any(speed.modelled for speed in judged):
        which = "All" if all(speed.modelled for speed in judged) else "Some"
        lead += f" {which} of these QPU times are modelled, so their speed-ups are projections."
    return lead


def _percent(value: float) -> str:
    return f"{wording.number(value)}\N{NO-BREAK SPACE}%"


def _classical(found: Findings) -> list[str]:
    classical = [speed for speed in found.headlines if not speed.case.case.backend]
    baselines = [speed for speed in classical if speed.baseline is speed.case]
    if not baselines:
        return ["The run has no finished baseline, so it gives no speed-up over one."] if found.headlines else []
    # With several economies, speak of the one that most cases share.
    sizes = Counter(case.economy for case in found.run.scored)
    base = max(baselines, key=lambda speed: sizes[speed.case.economy])
    name = base.case.label + (" (AFV's algorithm)" if base.case.case.solver == "vfi" else "")
    points = [
        f"The baseline, {name}, takes {wording.seconds(base.time.value)} on this host. "
        f"Its policy is within {_percent(base.error.value)} of the true one."
    ]
    peers = [speed for speed in classical if speed.baseline is base.case and speed.over_baseline]
    fastest = max(peers, key=lambda speed: speed.over_baseline or (0,), default=base)
    accurate = next((speed for speed in peers if speed.case is base.rival), base)
    sentences = [
        f"The fastest classical solver{which} is {speed.case.label}: {wording.speed(speed.over_baseline.value)}, "
        f"with a policy error of {_percent(speed.error.value)}."
        for which, speed in ((" that is as accurate", accurate), (" of all", fastest))[: 1 + (fastest is not accurate)]
        if speed is not base and speed.over_baseline
    ]
    return points + ([" ".join(sentences)] if sentences else [])


def _backend(name: str, speeds: list[Speed], found: Findings) -> str:
    errors = wording.span([speed.error.value for speed in speeds], _percent)
    text = f"On {WHAT_IT_IS.get(name, name)} ({wording.count(len(speeds), 'case')}), the policy error is {errors}."
    timed = [speed for speed in speeds if speed.clock == "annealer_s"]
    ratios = [
        f"{wording.speed_span(values)} than {other}"
        for other, values in (
            ("the baseline", [speed.over_baseline.value for speed in timed if speed.over_baseline]),
            ("the fastest classical solver that is as accurate", [s.over_rival.value for s in timed if s.over_rival]),
        )
        if values
    ]
    if ratios:
        modelled = any(speed.modelled for speed in timed)
        clock = "With modelled QPU time it would be" if modelled else "By measured QPU and CPU time it is"
        text += f" {clock} {', and '.join(ratios)}."
    verdicts = Counter(c.verdict() if (c := found.controls.get(s.case)) else None for s in speeds)
    phrases = {
        BETTER: "better",
        WORSE: "worse",
        SAME: SAME,
        UNKNOWN: "undecided for lack of data",
        None: "not compared",
    }
    outcomes = [f"{phrase} in {verdicts[key]}" for key, phrase in phrases.items() if verdicts[key]]
    return f"{text} Against random bits it is {', '.join(outcomes)}."

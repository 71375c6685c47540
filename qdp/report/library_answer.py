"""The answer of a run on a library of files: who is faster, and on how many files that rests."""

import math
from collections import defaultdict

import numpy as np

from qdp.analysis.findings import Findings
from qdp.analysis.leads import FEWEST_INSTANCES
from qdp.analysis.library import Library, LibraryFile
from qdp.analysis.points import TARGETS
from qdp.analysis.scaling import Contender
from qdp.backends.base import Role
from qdp.pages import wording
from qdp.report import floor, library_tables, race
from qdp.report.answer import Answer

MOST_NAMED = 5


def _names(files: list[LibraryFile]) -> str:
    return wording.listing([library_tables.file_name(file) for file in files], MOST_NAMED)


def _within(library: Library, target: float) -> str:
    return f"within {target:g} % of the best{wording.mark(*library.cases)}"


def _who_leads(found: Findings, library: Library, target: float) -> str:
    """Say which side is faster at one target, or why none is named."""
    result = found.library_result(library, target)
    if result.chip_leads is not None:
        return f"{'the annealer' if result.chip_leads else 'the classical side'} is faster."
    if result.by_chance and not result.compared:
        return "coin flips are enough wherever both sides ran, so that target decides nothing."
    if len(result.compared) < FEWEST_INSTANCES:
        return f"too few files can be compared: a winner takes {FEWEST_INSTANCES}."
    return "neither side is shown to be faster."


def _is_replayed(library: Library) -> bool:
    """Say whether the annealer's answers all come from saved reads."""
    return {case.case.role for case in library.chip_cases} == {Role.SAVED}


def _headline(found: Findings, library: Library, target: float) -> str:
    """Return the verdict on a library at one target, in one sentence."""
    files = f"{len(library.files):,} files"
    if not library.chip_cases:
        return f"No annealer ran on these {files}, so they say nothing about one."
    if _is_replayed(library):
        return (
            f"A replay has no wall-clock time, so no winner is named on these {files}. "
            "Its errors are in summary.csv."
        )
    if not library.classical:
        return f"No classical solver gave an answer on these {files}, so no winner is named."
    return f"On {files}, to come {_within(library, target)}, {_who_leads(found, library, target)}"


def _counts(library: Library, target: float) -> str:
    """Say how many files each side's strongest solver solves."""
    parts = []
    for side, who in ((library.chips, "annealer"), (library.rivals, "classical solver")):
        if side:
            best = library.strongest(side, target)
            solved = f"{library.times(best, target).solved:,} of {len(library.files):,}"
            parts.append(f"the best {who}, {wording.short(best.name, 48)}, solves {solved}")
    if not parts:
        return ""
    return f"Within {target:g} %{wording.mark(*library.cases)}, {', and '.join(parts)}."


def _not_on_the_chip(library: Library) -> list[str]:
    """Count and name the files on which the annealer has no result, by the reason."""
    by_reason: dict[str, list[LibraryFile]] = defaultdict(list)
    if library.chip_cases and not _is_replayed(library):
        for file in library.without_result(library.chips):
            by_reason[library_tables.why_no_chip(library, file)].append(file)
    return [
        f"{wording.count(len(files), 'file')} {reason}, and so "
        f"{'counts' if len(files) == 1 else 'count'} as unsolved for the annealer: {_names(files)}."
        for reason, files in by_reason.items()
    ]


def _rests_on(found: Findings, library: Library, target: float) -> str:
    """Say on how many files the comparison rests, and why not on the others that fit."""
    if _is_replayed(library) or not (library.chip_cases and library.classical):
        return ""
    result = found.library_result(library, target)
    text = f"The comparison rests on {len(result.compared):,} of {len(library.files):,} files."
    if result.by_chance:
        text += (
            f" Coin flips reach the target on {len(result.by_chance):,}, where it decides nothing."
        )
    if lacking := library.without_result(library.classical):
        text += f" No classical solver has a result on {len(lacking):,}."
    if result.floor_s:
        text += f" On those compared, {floor.reason(result.floor_s, library.chips[0].speed)}"
    return text


def _ratio(found: Findings, library: Library, chip: Contender, target: float) -> str:
    """Say how the annealer's time compares, on the compared files that both sides solve."""
    rival = library.strongest(library.rivals, target)
    result = found.library_result(library, target)
    is_compared = np.array([file in result.compared for file in library.files])
    ours, theirs = (library.times(x, target).held_out.times for x in (chip, rival))
    both = is_compared & np.isfinite(ours + theirs)
    if both.sum() < FEWEST_INSTANCES:
        return ""
    ratio = math.exp(np.log(theirs[both] / ours[both]).mean())
    source = wording.source(chip.speed)
    text = (
        f"On the {both.sum():,} files that both sides solve, the annealer ({source}) is "
        f"{wording.speed(ratio)}, by the geometric mean ({wording.processor(rival.speed.case)})"
    )
    return f"{text}, which shows no lead." if result.chip_leads is None else f"{text}."


def answer(found: Findings) -> Answer | None:
    """Return the answer of the first library, or None if an annealer ran only elsewhere."""
    library, target = found.libraries[0], TARGETS[0]
    if not found.run.scored or (found.annealed and not library.chip_cases):
        return None
    # The verdict keeps the first sentence in the opening, however long the others are.
    scope = " ".join([*_not_on_the_chip(library), _rests_on(found, library, target)])
    sentences = [f"{_counts(library, target)} {scope.strip()}".strip()]
    speed = None
    if library.chips:
        chip = library.strongest(library.chips, target)
        (point,) = chip.points[target]
        speed = point.speeds[point.best][0]
        if library.classical:
            sentences.append(_ratio(found, library, chip, target))
        sentences.append(race.chance_sentence(point, found, len(found.libraries)))
    table = library_tables.solved(library, "library")
    return Answer(_headline(found, library, target), list(filter(None, sentences)), table, speed)


def further_points(found: Findings, *, is_answer: bool) -> list[str]:
    """Say what the answer leaves out: the stricter target, and other libraries.

    If `is_answer`, the first library's first target is the verdict, and is not repeated.
    """
    points = []
    for number, library in enumerate(found.libraries[: library_tables.MOST_LIBRARIES]):
        is_told = is_answer and number == 0
        which = f"Library {number + 1}. " if len(found.libraries) > 1 else ""
        has_both_sides = library.chip_cases and library.classical and not _is_replayed(library)
        for target in TARGETS[1:] if is_told else TARGETS:
            parts = [_headline(found, library, target)] if has_both_sides else []
            parts += [_counts(library, target), _rests_on(found, library, target)]
            if target == TARGETS[0]:
                parts += _not_on_the_chip(library)
            if any(parts):
                points.append(which + " ".join(filter(None, parts)))
        fixed = [x.name for x in library.contenders if x.speed.case.samples and not x.has_ladder]
        if fixed:
            names = wording.listing([wording.short(name) for name in fixed], 3)
            points.append(f"{which}Another setting may do better; add curve = true to: {names}.")
    return points

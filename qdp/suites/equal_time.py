"""Controls with extra reads, so that coin flips can be given as much time as an annealer took.

A suite is fixed before anything is timed. So it gets a few numbers of reads from rough costs, and
the analysis chooses among them by measured time.
"""

import math
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

from qdp.backends.base import Role
from qdp.solver import BuiltIn
from qdp.suites.case import resolve
from qdp.suites.checking import CheckedCase
from qdp.suites.moves import RANDOM_BITS
from qdp.support.errors import InputError

# Roughly what a chip takes to be programmed, and for each read besides the anneal, in seconds.
JOB_S, READ_S = 0.016, 150e-6
# The seconds that qdp's solvers spend on one random bit span this range. Each gives a control.
BIT_COSTS_S = (200e-9, 50e-9, 12.5e-9)
# A ladder's rungs are many, so they share fewer controls, which are sized for a short job.
RUNG_BIT_COSTS_S, RUNG_JOB_S = BIT_COSTS_S[:2], 0.03
MOST_READS = 2**17
# A plug-in may spend far longer on each read, so its reads grow by no more than this factor.
MOST_GROWTH_FOR_PLUGINS = 16
# Enough repeats for an interval on a mean error, on a median time, and for one instance of many.
REPEATS, RUNG_REPEATS, INSTANCE_REPEATS = 30, 5, 2


def equal_time_controls(entries: list[CheckedCase], folder: Path) -> list[CheckedCase]:
    """Make controls with more reads for the cases on a chip or the emulator, and their replays.

    Cases that differ only in back end, reads and anneal time share them. A solver with no `reads`
    setting gets none.
    """
    groups: dict[str, list[CheckedCase]] = defaultdict(list)
    for entry in entries:
        is_on_chip = entry.case.role in (Role.CHIP, Role.EMULATOR, Role.SAVED)
        if is_on_chip and entry.case.reads and not entry.problem:
            groups[entry.case.method_at_any_effort].append(entry)
    keys = {entry.case.key for entry in entries}
    labels = {entry.case.label for entry in entries}
    found = []
    for group in groups.values():
        # A case that the suite sets itself comes before any rung.
        entry = max(group, key=lambda each: (not each.case.on_ladder, each.case.reads))
        for reads in _numbers_of_reads(entry):
            control = _control(entry, reads, folder)
            if control and control.case.key not in keys and control.case.label not in labels:
                keys.add(control.case.key)
                labels.add(control.case.label)
                found.append(control)
    return found


def _numbers_of_reads(entry: CheckedCase) -> list[int]:
    """Return the powers of two at which coin flips may take about as long as this case."""
    resolved, own_reads = entry.resolved, entry.case.reads
    assert resolved is not None and own_reads is not None
    with resolved.running():
        programs = resolved.programs()
    bits = sum(len(program.variables) for program in programs)
    if not bits:
        return []
    costs: tuple[float, ...] = RUNG_BIT_COSTS_S
    seconds = RUNG_JOB_S * len(programs)
    if not entry.case.on_ladder:
        costs = BIT_COSTS_S
        seconds = sum(JOB_S + x.reads * (READ_S + x.schedule[-1][0] / 1e6) for x in programs)
    most = MOST_READS
    if not isinstance(resolved.solver, BuiltIn):
        most = min(most, MOST_GROWTH_FOR_PLUGINS * own_reads)
    wanted = {min(2 ** round(math.log2(seconds / bits / cost)), most) for cost in costs}
    return sorted(reads for reads in wanted if reads >= 2 * own_reads)


def _control(entry: CheckedCase, reads: int, folder: Path) -> CheckedCase | None:
    """Return the case on random bits with this many reads, or None if its solver refuses them."""
    case = entry.case
    settings = {key: x for key, x in case.settings.items() if not key.startswith("backend.")}
    label = entry.label.on(RANDOM_BITS).without("reads")
    point = {**label.point, "reads": reads}
    label = replace(label, point=point) if case.on_ladder else label.at({"reads": reads})
    try:
        resolved = resolve(case.solver, RANDOM_BITS, settings | {"reads": reads}, folder)
        control = entry.remade(resolved, label, on_ladder=True)
    except InputError:
        return None
    if control.problem:
        return None
    repeats = REPEATS
    if case.on_ladder:
        is_instance = "model.instance" in case.sweep or "model.file" in case.sweep
        repeats = INSTANCE_REPEATS if is_instance else RUNG_REPEATS
    # A time-out that suits the case's own reads must not fail a control that nobody asked for.
    timeout = case.timeout and case.timeout * reads / (case.reads or 1)
    made = replace(
        control.case, repeats=min(case.repeats, repeats), timeout=timeout, for_equal_time=True
    )
    return replace(control, case=made)

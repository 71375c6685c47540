"""A real chip against `sa` and `renormalise` on whole-chip instances, in measured times.

`make real-race DATA=DIR` prints the tables, and the validation page shows them too.
"""

import os
import statistics
import sys
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from benchmarks.validation import matching
from benchmarks.validation.datasets import LOS_ALAMOS, read_ten_reads
from benchmarks.validation.jobs import TenReads
from benchmarks.validation.matching import MAJORITY, SEEDS, Match, Rival
from qdp.pages import wording
from qdp.pages.document import TextTable
from qdp.support import processor
from qdp.support.errors import InputError
from qdp_baselines.annealing import FEW_LANES

# Both rivals were tuned on the instances up to this number. The rest are held out.
LAST_TUNED_ON = 6


class Timed(NamedTuple):
    """One instance's race. `matches` is keyed by the rival's name and the number of cores."""

    chip: TenReads
    matches: dict[tuple[str, int], Match]


def blocks(chips: Sequence[TenReads]) -> list[TextTable]:
    """Run the race, and tabulate each instance and then the held-out ones together."""
    if not chips:
        return []
    tuning = [chip for chip in chips if _is_tuned_on(chip)] or chips
    betas = matching.best_beta_range([chip.ising for chip in tuning])
    rivals = matching.rivals(betas)
    core_counts = sorted({1, _usable_cores()})
    for rival in rivals:  # So that no timed call compiles anything.
        rival.lowest_energy(chips[0].ising, rival.ladder[1], 1, 0)
    races = [_race(chip, rivals, core_counts) for chip in chips]
    held_out = [race for race in races if race.chip not in tuning]
    tables = [_each_instance(races, rivals, betas, tuning)]
    if held_out:
        tables += [_summary(held_out, cores) for cores in core_counts]
    return tables


def _is_tuned_on(chip: TenReads) -> bool:
    return chip.instance.isdecimal() and int(chip.instance) <= LAST_TUNED_ON


def _usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _race(chip: TenReads, rivals: Sequence[Rival], core_counts: Sequence[int]) -> Timed:
    """Time each rival on each number of cores."""
    matches = {}
    for rival in rivals:
        effort = rival.usual_effort
        for cores in core_counts:
            match = matching.time_to_match(rival, chip.ising, chip.energy, cores, effort)
            matches[rival.name, cores] = match
            effort = match.effort
    return Timed(chip, matches)


def _host() -> str:
    return f"{processor.name()} with {processor.vector_bits()}-bit vectors"


def _each_instance(
    races: Sequence[Timed],
    rivals: Sequence[Rival],
    betas: tuple[float, float],
    tuning: Sequence[TenReads],
) -> TextTable:
    """Tabulate each instance's times, with the method in the note."""
    units = {rival.name: rival.unit for rival in rivals}
    header = ["Instance", "Held out", "Anneal", "Best of 10", "Access time", "Round trip"]
    header += [f"{name}, {wording.count(cores, 'core')}" for name, cores in races[0].matches]
    rows = []
    for chip, matches in races:
        row = [chip.instance, "no" if chip in tuning else "yes", f"{chip.anneal_us:g} µs"]
        row += [f"{chip.energy:,.0f}", *map(wording.seconds, (chip.access_s, chip.round_trip_s))]
        for (name, _), match in matches.items():
            bound = "" if match.is_reached else "over "
            effort = wording.count(match.effort, units[name])
            row.append(f"{bound}{wording.seconds(match.seconds)} ({effort})")
        rows.append(row)
    note = (
        "The chip is Advantage_system4.1, as measured and published by Los Alamos, on instances "
        "that were made to suit it. Its energy is that of one submission. The rivals were measured "
        f"on {_host()}, as whole calls of dimod samplers, with one independent search on each "
        f"core. Both are timed by one rule: the median time at the effort that matches the chip in "
        f"{MAJORITY} of {SEEDS} seeds, where the one below does not. That effort is chosen with "
        "hindsight, in steps of about half as much again. The other settings were tuned on the "
        f"instances that are not held out. sa takes {FEW_LANES} reads with β from {betas[0]:g} to "
        f"{betas[1]:g}, the best of {len(matching.BETA_RANGES)} ranges. The chip and the rivals "
        "ran in different years."
    )
    return TextTable("real-race", "Time to reach the chip's energy", header, rows, note)


def _summary(races: Sequence[Timed], cores: int) -> TextTable:
    """Tabulate the medians and ranges of the times and of their ratios, on this many cores."""
    chip_times = {
        "the chip's access time": [race.chip.access_s for race in races],
        "the chip's round trip": [race.chip.round_trip_s for race in races],
    }
    matches = {
        name: [race.matches[name, cores] for race in races] for name in ("sa", "renormalise")
    }
    times = chip_times | {name: [x.seconds for x in found] for name, found in matches.items()}
    misses = {name: sum(not x.is_reached for x in found) for name, found in matches.items()}

    rows = []
    for name, seconds in times.items():
        middle = wording.seconds(statistics.median(seconds))
        rows.append([name, middle, wording.span(seconds, wording.seconds), ""])
    pairs = [(name, clock) for name in matches for clock in chip_times] + [("renormalise", "sa")]
    for name, other in pairs:
        ratios = [theirs / ours for ours, theirs in zip(times[name], times[other], strict=True)]
        middle = wording.speed(statistics.median(ratios))
        rows.append(
            [f"{name} against {other}", middle, wording.span(ratios, wording.speed), _host()]
        )
    note = " ".join(
        f"{name} never matched the chip on {wording.count(count, 'instance')}, and is given its "
        "longest time there, which flatters it."
        for name, count in misses.items()
        if count
    )
    title = f"{wording.count(len(races), 'held-out instance')}, on {wording.count(cores, 'core')}"
    return TextTable(f"real-race-{cores}", title, ["", "Median", "Range", "Processor"], rows, note)


def _as_text(table: TextTable) -> str:
    lines = [table.header, *table.rows]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    aligned = ["  ".join(map(str.ljust, line, widths)).rstrip() for line in lines]
    return "\n".join([table.title, *aligned, *textwrap.wrap(table.note, 100)])


def main(folder: str) -> None:
    """Run the race on the clone in `folder`, and print its tables."""
    chips = read_ten_reads(Path(folder))
    if not chips:
        raise InputError(
            f"{folder} holds no submissions of 10 reads. Clone lanl-ansi/{LOS_ALAMOS} into it."
        )
    print(f"Racing on {wording.count(len(chips), 'instance')}. Keep the machine quiet.", flush=True)
    for table in blocks(chips):
        print(f"\n{_as_text(table)}")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit("Usage: python -m benchmarks.validation.real_race DATA")
    try:
        main(sys.argv[1])
    except InputError as error:
        sys.exit(f"Error: {error}")

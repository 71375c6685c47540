"""Set the emulator beside real machines' output.

`make validate DATA=DIR` writes a page, and the emulator's checks.
"""

import statistics
import sys
from collections.abc import Sequence
from pathlib import Path

from benchmarks.validation import checks, real_race
from benchmarks.validation.datasets import SOURCES, read_all, read_ten_reads
from benchmarks.validation.jobs import ADVANTAGE2, SYSTEM6, RealJob, TenReads
from benchmarks.validation.predict import LEAST_ENERGY, Experiment, agreement, score
from qdp.pages import render, style
from qdp.pages.document import Bullets, Document, Paragraph, Picture, TextTable, document
from qdp.pages.wording import number, signed
from qdp.support.errors import InputError
from qdp.support.machine import write_atomically

DEVICES = (SYSTEM6, ADVANTAGE2)
UNCHECKED = (
    "No public data could check anneal offsets, reverse anneals with chains, or long chains on "
    "Advantage2."
)


def _anneal_us(cell: Experiment) -> float:
    return float(cell.jobs[0].parameters["anneal_schedule"][-1][0])


def _measures(found: Sequence[Experiment]) -> dict[str, float | None]:
    """Return each measure of the summary table, by its name there."""
    each = agreement(found)
    return {
        "Least-squares problems, score": score(found, "forward"),
        "Railways at 1 and 10 µs, score": score(
            (cell for cell in found if _anneal_us(cell) <= 10), "railway"
        ),
        "Railways at 100 and 1,000 µs, score": score(
            (cell for cell in found if _anneal_us(cell) > 10), "railway"
        ),
        "Dense cliques, score": score(found, "clique"),
        "Broken chains, worst gap in points": each.worst_broken_gap,
        "Reverse anneals at the ground state, gap in points": each.reverse_gap,
        "One qubit excited, ratio (in every fit)": each.probe_ratio,
    }


def summary(shipped: Sequence[Experiment], unseen: Sequence[Experiment]) -> TextTable:
    """Tabulate each device's agreement, in the fit and left out of it."""
    rows = []
    for device in DEVICES:
        ours = _measures([cell for cell in shipped if cell.device == device])
        left_out = _measures([cell for cell in unseen if cell.device == device])
        rows += [
            [device, name, number(x), number(left_out[name])]
            for name, x in ours.items()
            if x is not None
        ]
    note = (
        "A score is the typical factor between emulated and measured mean energy above the "
        "ground state, so 1 is perfect. Gaps are emulated less measured. The last column "
        "predicts each problem with parameters that were "
        "fitted without it. The form of the model was chosen with all of them in view."
    )
    header = ["Device", "Measure", "In the fit", "Left out of the fit"]
    return TextTable("summary", "How far the emulator is from the chips", header, rows, note)


def long_chains(found: Sequence[Experiment]) -> TextTable:
    """Tabulate the railways and the cliques."""
    some = sorted(
        (x for x in found if x.kind in ("railway", "clique")),
        key=lambda x: (x.kind, len(x.jobs[0].ising), _anneal_us(x)),
    )
    rows = [
        [
            cell.name,
            f"{len(cell.jobs[0].ising):,}",
            *map(number, (cell.measured.energy, cell.predicted.energy, cell.ratio)),
        ]
        for cell in some
    ]
    note = (
        "For a railway, the mean energy above the lowest that the chip read. For a clique, how "
        "far the best of 1,024 reads is from the optimum, in percent. The cliques' figures are "
        "from iitis/velox-data, and their instances "
        "are drawn again here."
    )
    header = ["Problem", "Qubits", "Measured", "Predicted", "Ratio"]
    return TextTable("long-chains", "Long chains and long anneals", header, rows, note)


def figure(found: Sequence[Experiment]) -> Picture:
    """Plot predicted against measured outcomes, with a point for each experiment."""
    panels = [
        (
            "Forward anneals: mean energy",
            "forward",
            lambda outcome: max(outcome.energy, LEAST_ENERGY),
        ),
        (
            "Forward anneals: at the ground state, %",
            "forward",
            lambda outcome: 100 * outcome.ground_share,
        ),
        (
            "Forward anneals: broken chains, %",
            "forward",
            lambda outcome: 100 * outcome.broken_share,
        ),
        (
            "Reverse anneals: at the ground state, %",
            "reverse",
            lambda outcome: 100 * outcome.ground_share,
        ),
    ]
    made, every_axes = style.new_figure(8, 2, 2)
    for axes, (title, kind, value) in zip(every_axes, panels, strict=True):
        ends = []
        for index, device in enumerate(DEVICES):
            some = [cell for cell in found if (cell.kind, cell.device) == (kind, device)]
            x, y = [value(cell.measured) for cell in some], [value(cell.predicted) for cell in some]
            axes.plot(x, y, **style.line_style(index), linestyle="", alpha=0.75)
            ends += x + y
        line = [min(ends, default=1), max(ends, default=2)]
        axes.plot(line, line, color=style.GREY, linewidth=1, zorder=0)
        axes.set(title=title, xlabel="Measured on the chip", ylabel="Predicted by the emulator")
        if "energy" in title:
            style.log_axis(axes, "x", "Measured on the chip")
            style.log_axis(axes, "y", "Predicted by the emulator")
    style.legend(made, list(every_axes[0].lines), [*DEVICES, "Perfect agreement"])
    return style.picture(
        made, "predicted", "Predicted against measured", "Each point is one experiment's mean."
    )


def whole_chip(found: Sequence[Experiment]) -> TextTable:
    """Tabulate the mean energies of the instances that fill the chip."""
    rows = []
    for cell in (cell for cell in found if cell.kind == "whole chip"):
        real, ours = cell.measured.energy, cell.predicted.energy
        rows.append(
            [
                cell.system,
                cell.name,
                f"{real:,.0f}",
                f"{ours:,.0f}",
                signed(100 * (ours - real) / abs(real)),
            ]
        )
    header = ["Instance", "Anneal", "Mean energy, measured", "Mean energy, predicted", "Gap, %"]
    note = (
        "In no fit. They ran on Advantage_system4, and are emulated with Advantage_system6's "
        "parameters."
    )
    return TextTable("whole-chip", "Whole-chip instances", header, rows, note)


def access_times(jobs: Sequence[RealJob]) -> TextTable:
    """Tabulate how the modelled access times compare with the measured ones."""
    rows = [
        [device, str(len(ratios)), *(number(f(ratios)) for f in (min, statistics.median, max))]
        for device, ratios in checks.time_ratios(jobs).items()
    ]
    return TextTable(
        "times",
        "Modelled over measured access time",
        ["Device", "Jobs", "Least", "Median", "Most"],
        rows,
    )


def every_cell(found: Sequence[Experiment]) -> TextTable:
    """Tabulate every forward anneal and probe."""
    rows = []
    for cell in (cell for cell in found if cell.kind in ("forward", "probe")):
        real, ours = cell.measured, cell.predicted
        shares = (real.ground_share, ours.ground_share, real.broken_share, ours.broken_share)
        rows.append(
            [
                cell.device,
                cell.name,
                number(real.energy),
                number(ours.energy),
                *(f"{100 * x:.2f}" for x in shares),
            ]
        )
    measures = ("Mean energy", "Ground state, %", "Broken chains, %")
    header = [
        "Device",
        "Cell",
        *(f"{name}, {side}" for name in measures for side in ("measured", "predicted")),
    ]
    return TextTable("cells", "Every forward anneal and probe", header, rows, folded=True)


def compose(
    jobs: Sequence[RealJob],
    shipped: Sequence[Experiment],
    unseen: Sequence[Experiment],
    raced: Sequence[TenReads],
) -> Document:
    """Put the page together."""
    with style.styled():
        return document(
            "The emulator beside real D-Wave machines",
            [
                ("Agreement", [summary(shipped, unseen), Paragraph(UNCHECKED), figure(shipped)]),
                ("A real chip against classical solvers", real_race.blocks(raced)),
                (
                    "Details",
                    [
                        long_chains(shipped),
                        whole_chip(shipped),
                        access_times(jobs),
                        every_cell(shipped),
                    ],
                ),
                (
                    "Sources",
                    [
                        Paragraph(f"This page rests on {len(jobs):,} jobs."),
                        Bullets(list(SOURCES.values())),
                    ],
                ),
            ],
        )


def main(folder: str, out: str, checks_file: str | None = None) -> None:
    """Write the page to `out`, and the checks too if `folder` holds every source."""
    jobs = read_all(Path(folder))
    shipped, unseen = checks.predictions(jobs)
    page = compose(jobs, shipped, unseen, read_ten_reads(Path(folder)))
    write_atomically(Path(out), render.html(page).encode())
    print(f"Validation: {out}")
    if checks_file and all(Path(folder, name).is_dir() for name in SOURCES):
        write_atomically(Path(checks_file), checks.as_json(unseen, jobs))
        print(f"The errors that forecasts quote: {checks_file}")
    elif checks_file:
        print(f"{checks_file} is left as it is, because it takes all of: {', '.join(SOURCES)}.")


if __name__ == "__main__":
    try:
        main(*sys.argv[1:])
    except InputError as error:
        sys.exit(f"Error: {error}")
